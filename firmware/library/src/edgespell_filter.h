/* Private to signal.c: the block sums and the band-pass. This plain C is the twin of filter.S. */
#pragma once

#include "edgespell_integers.h"
#include "edgespell_signal.h"

/* Sets each sensor's sums from `first` up to `end`, and returns the counts after those blocks. */
#if EDGESPELL_SUMS_IN_ASSEMBLY

const int32_t *edgespell_sum_blocks(edgespell_filter *filters, const int32_t *counts,
                                    uint32_t first, uint32_t end);

#else

EDGESPELL_INLINE const int32_t *edgespell_sum_blocks(edgespell_filter *filters,
                                                     const int32_t *counts, uint32_t first,
                                                     uint32_t end) {
    EDGESPELL_UNROLL(1)
    for (; first != end; first++, counts += EDGESPELL_BLOCK * EDGESPELL_N_SENSORS) {
        EDGESPELL_UNROLL(8)
        for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
            uint32_t sum = 0;
            EDGESPELL_UNROLL(4)
            for (int i = 0; i < EDGESPELL_BLOCK; i++) {
                sum += (uint32_t)counts[i * EDGESPELL_N_SENSORS + s];
            }
            filters[s].sums[first] = sum;
        }
    }
    return counts;
}

#endif

/* edgespell_run_filters() takes each sensor's first `n` sums to the ring, from `out` on. */
#if EDGESPELL_FILTER_IN_ASSEMBLY

void edgespell_run_filters(edgespell_filter *filters, edgespell_stored *out, uint32_t n);

#else

/* Unsigned where counts that are out of range may wrap. */
EDGESPELL_INLINE int32_t run_high_pass(edgespell_filter *f, uint32_t x) {
    uint32_t bend = x - 2 * f->x1 + f->x2;
    f->x2 = f->x1;
    f->x1 = x;
    uint32_t slope = bend * (uint32_t)f->input_whole +
                     (uint32_t)f->slope * (uint32_t)EDGESPELL_SLOPE_WHOLE +
                     (uint32_t)f->y1 * (uint32_t)EDGESPELL_LEVEL_WHOLE;
    uint64_t total = (uint64_t)slope << 32 | f->error;
    total = edgespell_add_product(total, (int32_t)bend, f->input_factor);
    total = edgespell_add_product(total, f->slope, f->slope_factor);
    total = edgespell_add_product(total, f->y1, f->level_factor);
    f->error = (uint32_t)total;
    f->slope = (int32_t)(total >> 32);
    return edgespell_limit((int32_t)((uint32_t)f->y1 + (uint32_t)f->slope), EDGESPELL_LEVEL_BITS);
}

EDGESPELL_INLINE int32_t run_filter(edgespell_filter *f, uint32_t sum) {
    int32_t y = run_high_pass(f, sum), y1 = f->y1, numerator = y + 2 * y1 + f->y2;
    f->y2 = y1;
    f->y1 = y;
    EDGESPELL_UNROLL(4)
    for (int i = 0; i < EDGESPELL_N_SECTIONS - 1; i++) {
        edgespell_low_pass *low = &f->low_passes[i];
        y = edgespell_add_high_product(0, numerator, low->b0);
        y = edgespell_add_high_product(y, low->y2, low->minus_a2);
        y = edgespell_add_high_product(y, y1 = low->y1, low->minus_a1) * 4; /* Q30 factors */
        if (i < EDGESPELL_N_SECTIONS - 2) numerator = y + 2 * y1 + low->y2;
        low->y2 = y1;
        low->y1 = y;
    }
    return y;
}

EDGESPELL_INLINE void store(edgespell_filter *f, edgespell_stored *place, int32_t value) {
#if EDGESPELL_FIXED_SCALING
    *place = edgespell_saturate(edgespell_add_high_product(f->zero, value, f->gain));
#else
    value = edgespell_limit(value, EDGESPELL_WINDOW_BITS);
    int32_t old = *place;
    uint64_t squares = (uint64_t)f->squares_high << 32 | f->squares_low;
    squares = edgespell_add_product(squares, value - old, value + old);
    f->squares_low = (uint32_t)squares;
    f->squares_high = (uint32_t)(squares >> 32);
    f->total += value - old;
    *place = value;
#endif
}

/* Not static, so that the profiler finds it by its name. */
EDGESPELL_NOT_INLINE void edgespell_run_filters(edgespell_filter *filters, edgespell_stored *out,
                                                uint32_t n) {
    EDGESPELL_UNROLL(1)
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++, out += EDGESPELL_SENSOR_STRIDE) {
        edgespell_filter *f = &filters[s];
        EDGESPELL_UNROLL(1)
        for (uint32_t i = 0; i < n; i++) {
            store(f, out + i * EDGESPELL_TIME_STRIDE, run_filter(f, f->sums[i]));
        }
    }
}

#endif
