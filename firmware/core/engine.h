/* An inference engine beside the library's own. The firmware reaches TFLM through this. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Call once. False if the model cannot be loaded. */
bool es_engine_init(void);

/* int8_t[ES_N_TIMES][ES_N_SENSORS], aligned to 4. An inference may overwrite it. */
int8_t *es_engine_input(void);

/* Returns the ES_N_OUTPUTS logits, valid until the input is next written, or NULL on failure. */
const int8_t *es_engine_invoke(void);

#ifdef __cplusplus
}
#endif
