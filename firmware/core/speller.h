/* The first release's interface, on the library. New programs use edgespell.h instead. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The most flashes whose windows can be open at once. */
#define ES_MAX_OPEN_WINDOWS 64

typedef enum {
    ES_OK = 0,
    ES_ERROR_NO_SESSION = 1,
    ES_ERROR_OUT_OF_ORDER = 2,
    ES_ERROR_MALFORMED = 3,
    ES_ERROR_TOO_MANY_WINDOWS = 4,
    ES_ERROR_ENGINE = 5,
} es_error;

typedef struct {
    const int8_t *outputs; /* NULL if the flash was skipped because its trial is decided */
    uint32_t cycles;       /* from the window's last sample to this result */
    uint16_t number;       /* counts es_speller_flash() calls from 0 */
    bool is_decided;       /* this flash ended its trial, and the rest is set */
    uint8_t trial;
    uint16_t choice, n_scored;
} es_result;

/* Starts a new recording. */
void es_speller_reset(void);

/* Announces a flash whose onset is the next sample. Consecutive trials need different numbers. */
es_error es_speller_flash(uint8_t line, uint8_t trial, bool ends_trial);

/* Takes ES_SAMPLE_BYTES. */
void es_speller_sample(const uint8_t *sample);

bool es_speller_is_due(void);

/* Scores the oldest window, which must be due. */
es_error es_speller_score(es_result *result);

#ifdef __cplusplus
}
#endif
