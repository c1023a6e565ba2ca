/* Private: from counts to the model's input. export/signal.py computes the same, bit for bit. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "edgespell_core.h"
#include "edgespell_model.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Filtered samples from a window's first to its last. */
#define EDGESPELL_SPAN ((EDGESPELL_N_TIMES - 1) * EDGESPELL_STEP + 1)

typedef struct {
    int32_t y1, y2; /* the last output, and the one before */
    int32_t b0, minus_a1, minus_a2;
} edgespell_low_pass;

#if EDGESPELL_HAS_HELIUM

#define EDGESPELL_LANES 4
#define EDGESPELL_OF_SENSOR(filters, s, field) (filters)[(s) / 4].field[(s) % 4]

typedef struct {
    int32_t x1[4], pair[4]; /* the last input, and its sum with the one before */
    int32_t y1[4], y2[4];   /* half of the last output, and of the one before */
} edgespell_low_pass_lanes;

/* Four sensors' filters, side by side. */
typedef struct {
    uint32_t sums[EDGESPELL_CHUNK][4]; /* of the blocks that wait for the filter */
    uint32_t x1[4];                    /* the last sum that it took */
    int32_t rise[4];                   /* from the one before */
    int32_t level[4], slope[4], error[4];
    int32_t input_whole, input_factor;
    edgespell_low_pass_lanes low_passes[EDGESPELL_N_SECTIONS - 1];
#if !EDGESPELL_FIXED_SCALING
    uint32_t squares_low[4], squares_high[4];
    int32_t total[4];
#endif
} edgespell_filter;

#else

#define EDGESPELL_LANES 1
#define EDGESPELL_OF_SENSOR(filters, s, field) (filters)[s].field

/* One sensor's filter. filter.S reads the fields in this order, several with each instruction,
 * which is why every sensor has its own copy of the coefficients. */
typedef struct {
    uint32_t sums[EDGESPELL_CHUNK]; /* of the blocks that wait for the filter */
    uint32_t x1, x2;                /* the last sum that it took, and the one before */
    /* The high-pass. Its factors are in Q32, and `error` is what it rounded off last time. */
    int32_t y2, y1;
    uint32_t error;
    int32_t slope;
    int32_t input_whole, input_factor, slope_factor, level_factor;
    edgespell_low_pass low_passes[EDGESPELL_N_SECTIONS - 1];
#if EDGESPELL_FIXED_SCALING
    int32_t gain, zero;
#else
    /* Over the sensor's ring, kept up as samples come and go. */
    uint32_t squares_low, squares_high;
    int32_t total;
#endif
} edgespell_filter;

typedef char
    edgespell_filter_size_check[sizeof(edgespell_filter) == EDGESPELL_FILTER_BYTES ? 1 : -1];

#endif

#define EDGESPELL_N_FILTERS ((EDGESPELL_N_SENSORS + EDGESPELL_LANES - 1) / EDGESPELL_LANES)

#if EDGESPELL_FIXED_SCALING
/* Scaled once, on arrival, however many windows the sample ends up in. */
typedef int8_t edgespell_stored;
#define EDGESPELL_RING_WIDTH EDGESPELL_N_SENSORS
#define EDGESPELL_RING_STRIDE EDGESPELL_N_SENSORS
#else
typedef int32_t edgespell_stored;
#define EDGESPELL_RING_WIDTH (EDGESPELL_N_FILTERS * EDGESPELL_LANES)
#define EDGESPELL_RING_STRIDE EDGESPELL_LANES
#endif

typedef struct {
    int32_t gain;
    uint32_t n_in_block;
    uint32_t n_waiting, n_room; /* sums that wait, and how many may */
    uint32_t position;          /* the time in the ring that the first of them will take */
    bool has_origin;
    edgespell_filter filters[EDGESPELL_N_FILTERS];
#if EDGESPELL_BLOCK_SHIFT < 0
    uint32_t origins[EDGESPELL_N_SENSORS];
#endif
    /* [time][sensor] for fixed scaling, and otherwise [filter][time][lane]. */
    edgespell_stored ring[EDGESPELL_RING_TIMES * EDGESPELL_RING_WIDTH];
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

/* Writes the window that ends with the last whole block. */
void edgespell_signal_window(edgespell_signal *signal, int8_t *input);

#if EDGESPELL_REACH
/* Filters all that waits. Returns the time in the ring at which the earliest offset's window
 * starts, which other calls take as `first`. */
uint32_t edgespell_signal_settle(edgespell_signal *signal);

/* Writes the window at an offset, counted from the earliest. */
void edgespell_signal_window_at(const edgespell_signal *signal, uint32_t first, uint32_t offset,
                                int8_t *input);

/* The row of int8_t[EDGESPELL_N_SENSORS] that comes `n_rows` of a window after this one. */
static inline const int8_t *edgespell_signal_later(const edgespell_signal *signal,
                                                   const int8_t *row, uint32_t n_rows) {
    const uint32_t step = n_rows * EDGESPELL_STEP * EDGESPELL_N_SENSORS;
    const int8_t *turn = signal->ring + (sizeof signal->ring - step);
    return row < turn ? row + step : row - (sizeof signal->ring - step);
}
#endif

#ifdef __cplusplus
}
#endif
