/* The first release's interface, on the library. New programs use edgespell.h instead. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "first_release.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ES_SAMPLE_BYTES (3 * ES_N_SENSORS)

/* Filtered samples from a window's first to its last. */
#define ES_SPAN EDGESPELL_SPAN

/* The next sample starts a new recording. */
void es_signal_reset(void);

/* Takes one signed 24-bit little-endian value for each sensor. True when that completes a
 * filtered sample, which is every ES_BLOCK calls. */
bool es_signal_push(const uint8_t *sample);

/* Writes the window that ends at the newest filtered sample. */
void es_signal_window(int8_t *input);

#ifdef __cplusplus
}
#endif
