/* Private to signal.c: the block sums and the band-pass on Helium, with a sensor in each of a
 * vector's four lanes. edgespell_filter.h is its twin. Eight vector registers do not hold all the
 * state, so the waiting sums go through one part of the filter after another, in place. */
#pragma once

#include "edgespell_helium.h"
#include "edgespell_signal.h"

EDGESPELL_INLINE const int32_t *edgespell_sum_blocks(edgespell_filter *filters,
                                                     const int32_t *counts, uint32_t first,
                                                     uint32_t end) {
    EDGESPELL_UNROLL(4)
    for (; first != end; first++, counts += EDGESPELL_BLOCK * EDGESPELL_N_SENSORS) {
        EDGESPELL_UNROLL(4)
        for (int s = 0; s < EDGESPELL_N_SENSORS; s += 4) {
            int32x4_t sum = edgespell_load_sensors(counts + s, s);
            EDGESPELL_UNROLL(4)
            for (int i = 1; i < EDGESPELL_BLOCK; i++) {
                const int32_t *from = counts + i * EDGESPELL_N_SENSORS + s;
                sum = vaddq_s32(sum, edgespell_load_sensors(from, s));
            }
            vstrwq_s32((int32_t *)filters[s / 4].sums[first], sum);
        }
    }
    return counts;
}

/* Adds `addend` to the low words of four 64-bit sums, and carries into the high ones. */
EDGESPELL_INLINE void add_with_carry(int32x4_t *high, int32x4_t *low, int32x4_t addend) {
    *low = vaddq_s32(*low, addend);
    mve_pred16_t carries = vcmphiq_u32(vreinterpretq_u32_s32(addend), vreinterpretq_u32_s32(*low));
    *high = vaddq_m_n_s32(*high, *high, 1, carries);
}

EDGESPELL_INLINE int32x4_t top_two_bits(int32x4_t words) {
    return vreinterpretq_s32_u32(vshrq_n_u32(vreinterpretq_u32_s32(words), 30));
}

/* A factor in Q32, for sums in quarters: four times it is `whole` and twice `half_rest`. */
typedef struct {
    int32_t low, whole, half_rest;
} edgespell_quarters;

EDGESPELL_INLINE edgespell_quarters in_quarters(int32_t whole, int32_t factor) {
    int32_t quarters = (int32_t)(4 * (uint32_t)whole + (uint32_t)(((factor >> 29) + 1) >> 1));
    return (edgespell_quarters){factor, quarters, (int32_t)(4 * (uint32_t)factor) >> 1};
}

/* The 64-bit sum needs no carries. Its low word, `error`, is exact by itself. Its high word is
 * summed in quarters. Less the low word's top two bits, that is within two quarters of the right
 * whole number, and rounds to it. This leaves 30 bits for the slope, which is all that it needs. */
EDGESPELL_INLINE void run_high_pass(edgespell_filter *f, uint32_t n) {
    int32x4_t x1 = vldrwq_s32((int32_t *)f->x1), rise1 = vldrwq_s32(f->rise);
    int32x4_t level = vldrwq_s32(f->level), slope = vldrwq_s32(f->slope);
    int32x4_t error = vldrwq_s32(f->error), top = top_two_bits(error);
    const edgespell_quarters b = in_quarters(f->input_whole, f->input_factor);
    const edgespell_quarters s = in_quarters(EDGESPELL_SLOPE_WHOLE, EDGESPELL_SLOPE_FACTOR);
    const edgespell_quarters l = in_quarters(EDGESPELL_LEVEL_WHOLE, EDGESPELL_LEVEL_FACTOR);
    EDGESPELL_UNROLL(4)
    for (int32_t *place = (int32_t *)f->sums; n; n--, place += 4) {
        int32x4_t x = vldrwq_s32(place), rise = vsubq_s32(x, x1), bend = vsubq_s32(rise, rise1);
        x1 = x, rise1 = rise;
        int32x4_t quarters = vqdmlahq_n_s32(top, bend, b.half_rest);
        quarters = vqrdmlahq_n_s32(quarters, slope, s.half_rest);
        quarters = vqrdmlahq_n_s32(quarters, level, l.half_rest);
        quarters = vmlaq_n_s32(vmlaq_n_s32(quarters, bend, b.whole), slope, s.whole);
        if (l.whole) quarters = vmlaq_n_s32(quarters, level, l.whole);
        error = vmlaq_n_s32(vmlaq_n_s32(error, bend, b.low), slope, s.low);
        error = vmlaq_n_s32(error, level, l.low);
        top = top_two_bits(error);
        slope = vrshrq_n_s32(vsubq_s32(quarters, top), 2);
        level = vqshlq_n_s32(vaddq_s32(level, slope), 32 - EDGESPELL_LEVEL_BITS);
        level = vshrq_n_s32(level, 32 - EDGESPELL_LEVEL_BITS);
        vstrwq_s32(place, level);
    }
    vstrwq_s32((int32_t *)f->x1, x1), vstrwq_s32(f->rise, rise1);
    vstrwq_s32(f->level, level), vstrwq_s32(f->slope, slope), vstrwq_s32(f->error, error);
}

/* Gives half of each output, since VQRDMLAH doubles its product. So only the first low-pass takes
 * whole inputs. */
EDGESPELL_INLINE void run_low_pass(edgespell_filter *f, int section, uint32_t n) {
    static const edgespell_low_pass factors[] = EDGESPELL_LOW_PASSES;
    const edgespell_low_pass *k = &factors[section];
    edgespell_low_pass_lanes *low = &f->low_passes[section];
    int32x4_t x1 = vldrwq_s32(low->x1), pair1 = vldrwq_s32(low->pair);
    int32x4_t y1 = vldrwq_s32(low->y1), y2 = vldrwq_s32(low->y2);
    EDGESPELL_UNROLL(4)
    for (int32_t *place = (int32_t *)f->sums; n; n--, place += 4) {
        int32x4_t x = vldrwq_s32(place), pair = vaddq_s32(x, x1), y = vaddq_s32(pair, pair1);
        x1 = x, pair1 = pair;
        y = section ? vqrdmulhq_n_s32(y, k->b0) : vrmulhq_s32(y, vdupq_n_s32(k->b0));
        y = vqrdmlahq_n_s32(vqrdmlahq_n_s32(y, y2, k->minus_a2), y1, k->minus_a1);
        y2 = y1, y1 = vshlq_n_s32(y, 1);
        vstrwq_s32(place, y1);
    }
    vstrwq_s32(low->x1, x1), vstrwq_s32(low->pair, pair1);
    vstrwq_s32(low->y1, y1), vstrwq_s32(low->y2, y2);
}

/* Takes the halves that the last low-pass left, of the four sensors from `s` on, to the ring. */
EDGESPELL_INLINE void store(edgespell_filter *f, edgespell_stored *out, int s, uint32_t n) {
    const int32_t *halves = (int32_t *)f->sums;
#if EDGESPELL_FIXED_SCALING
    static const int32_t gains[4 * EDGESPELL_N_FILTERS] = EDGESPELL_GAINS;
    int32x4_t gain = vldrwq_s32(gains + s);
    EDGESPELL_UNROLL(1)
    for (out += s; n; n--, halves += 4, out += EDGESPELL_N_SENSORS) {
        int32x4_t steps = vqrdmulhq_s32(vldrwq_s32(halves), gain);
        edgespell_store_sensors(out, s, vaddq_n_s32(steps, EDGESPELL_INPUT_ZERO), 0);
    }
#else
    int32x4_t total = vldrwq_s32(f->total);
    int32x4_t low = vldrwq_s32((int32_t *)f->squares_low);
    int32x4_t high = vldrwq_s32((int32_t *)f->squares_high);
    EDGESPELL_UNROLL(4)
    for (out += s * EDGESPELL_RING_TIMES; n; n--, halves += 4, out += 4) {
        int32x4_t value = vqshlq_n_s32(vldrwq_s32(halves), 33 - EDGESPELL_WINDOW_BITS);
        value = vshrq_n_s32(value, 32 - EDGESPELL_WINDOW_BITS);
        int32x4_t old = vldrwq_s32(out);
        int32x4_t change = vsubq_s32(value, old), sum = vaddq_s32(value, old);
        vstrwq_s32(out, value);
        total = vaddq_s32(total, change);
        high = vaddq_s32(high, vmulhq_s32(change, sum));
        add_with_carry(&high, &low, vmulq_s32(change, sum));
    }
    vstrwq_s32(f->total, total);
    vstrwq_s32((int32_t *)f->squares_low, low), vstrwq_s32((int32_t *)f->squares_high, high);
#endif
}

static EDGESPELL_NOT_INLINE void filter_four(edgespell_filter *f, edgespell_stored *out, int s,
                                             uint32_t n) {
    if (!n) __builtin_unreachable();
    run_high_pass(f, n);
    EDGESPELL_UNROLL(4)
    for (int section = 0; section < EDGESPELL_N_SECTIONS - 1; section++) {
        run_low_pass(f, section, n);
    }
    store(f, out, s, n);
}

EDGESPELL_INLINE void edgespell_run_filters(edgespell_filter *f, edgespell_stored *out,
                                            uint32_t n) {
    for (int s = 0; s < EDGESPELL_N_SENSORS; s += 4) filter_four(f++, out, s, n);
}
