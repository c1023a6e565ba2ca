/* Private: from counts to the model's input. export/signal.py computes the same, bit for bit. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "edgespell_model.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Filtered samples from a window's first to its last. */
#define EDGESPELL_SPAN ((EDGESPELL_N_TIMES - 1) * EDGESPELL_STEP + 1)

typedef struct {
    uint32_t origin;    /* the first block, so that the filter starts at rest on any offset */
    uint32_t block_sum; /* of the counts in the current block */
    int32_t error;      /* what the high-pass rounded off last time */
    int32_t past[EDGESPELL_N_SECTIONS + 1][2]; /* a section's outputs are the next one's inputs */
} edgespell_filter;

#if EDGESPELL_FIXED_SCALING
/* Scaled once, on arrival, however many windows the sample ends up in. */
typedef int8_t edgespell_stored;
#else
typedef int32_t edgespell_stored;
#endif

typedef struct {
    int32_t gain;
    uint32_t n_in_block, phase, slot;
    bool has_origin;
    edgespell_filter filters[EDGESPELL_N_SENSORS];
#if !EDGESPELL_FIXED_SCALING
    /* Over each ring, kept up as samples come and go. */
    struct {
        int64_t squares;
        int32_t sum;
    } totals[EDGESPELL_STEP][EDGESPELL_N_SENSORS];
#endif
    /* A window takes every STEP-th sample. With a ring for each phase it is one whole ring. */
    edgespell_stored rings[EDGESPELL_STEP][EDGESPELL_N_TIMES][EDGESPELL_N_SENSORS];
} edgespell_signal;

/* The factor from such counts to the filter's unit, or 0 if there is no usable one. Counts of
 * EDGESPELL_TRAINING_UNITS_PER_COUNT pass without rounding. */
int32_t edgespell_signal_gain(float units_per_count);

/* The next sample starts a new recording. */
void edgespell_signal_reset(edgespell_signal *signal, int32_t gain);

/* Takes int32_t[n_samples][EDGESPELL_N_SENSORS]. */
void edgespell_signal_push(edgespell_signal *signal, const int32_t *counts, uint32_t n_samples);

/* How many more samples complete the window whose onset is `ahead` samples after the next one.
 * `ahead` is at least -EDGESPELL_MAX_LATE_SAMPLES, and the answer at least 1. */
uint32_t edgespell_signal_wait(const edgespell_signal *signal, int32_t ahead);

/* Writes the window that the last sample completed. */
void edgespell_signal_window(const edgespell_signal *signal, int8_t *input);

#ifdef __cplusplus
}
#endif
