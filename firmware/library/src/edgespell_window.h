/* Private to signal.c: cut() writes a window from the ring. The window's first time is `first`, and
 * `n_older` of its times come before the ring's end. */
#pragma once

#include "edgespell_integers.h"
#include "edgespell_signal.h"

#if EDGESPELL_FIXED_SCALING

EDGESPELL_INLINE void copy_times(int8_t *to, const int8_t *from, uint32_t n_times) {
    EDGESPELL_UNROLL(4)
    for (; n_times; n_times--, from += EDGESPELL_STEP * EDGESPELL_N_SENSORS) {
        int s = 0;
#if EDGESPELL_HAS_DSP
        /* These cores load words from any address. */
        EDGESPELL_UNROLL(4)
        for (; s + 4 <= EDGESPELL_N_SENSORS; s += 4) EDGESPELL_MEMCPY(to + s, from + s, 4);
        if (EDGESPELL_N_SENSORS & 2) EDGESPELL_MEMCPY(to + s, from + s, 2), s += 2;
#endif
        EDGESPELL_UNROLL(8)
        for (; s < EDGESPELL_N_SENSORS; s++) to[s] = from[s];
        to += EDGESPELL_N_SENSORS;
    }
}

EDGESPELL_INLINE void cut(const edgespell_signal *signal, int8_t *input, uint32_t first,
                          uint32_t n_older) {
    copy_times(input, signal->ring + first * EDGESPELL_N_SENSORS, n_older);
    copy_times(input + n_older * EDGESPELL_N_SENSORS,
               signal->ring + first % EDGESPELL_STEP * EDGESPELL_N_SENSORS,
               EDGESPELL_N_TIMES - n_older);
}

#else

#define EDGESPELL_ROUNDED_ZERO \
    (EDGESPELL_INPUT_ZERO * (1 << EDGESPELL_GAIN_BITS) + (1 << (EDGESPELL_GAIN_BITS - 1)))

static uint32_t square_root(uint32_t value) {
#if EDGESPELL_HAS_DSP
    /* These cores divide. From a guess that is up to twice too large, four of Newton's steps
     * leave the root or one more. */
    if (!value) return 0;
    uint32_t bits = (33 - (uint32_t)__builtin_clz(value)) / 2;
    uint32_t root = ((1u << bits) + (value >> bits)) / 2;
    EDGESPELL_UNROLL(3)
    for (int step = 1; step < 4; step++) root = (root + value / root) / 2;
    root -= value / root < root;
#else
    uint32_t root = 0;
    for (uint32_t bit = 1u << 15; bit; bit >>= 1) {
        if ((root + bit) * (root + bit) <= value) root += bit;
    }
#endif
    return root;
}

/* Sensor `s` in the ring. Its times are EDGESPELL_LANES apart. */
EDGESPELL_INLINE const int32_t *ring_of(const edgespell_signal *signal, uint32_t s) {
    uint32_t lane = s % EDGESPELL_LANES;
    return signal->ring + (s - lane) * EDGESPELL_RING_TIMES + lane;
}

/* A value times `gain`, plus `offset`, is in int8 steps with EDGESPELL_GAIN_BITS binary places. */
EDGESPELL_INLINE void find_scale(const edgespell_signal *signal, uint32_t s, uint32_t first,
                                 uint32_t *gain, uint32_t *offset) {
    int32_t total = EDGESPELL_OF_SENSOR(signal->filters, s, total);
    uint64_t squares = (uint64_t)EDGESPELL_OF_SENSOR(signal->filters, s, squares_high) << 32 |
                       EDGESPELL_OF_SENSOR(signal->filters, s, squares_low);
    if (EDGESPELL_STEP > 1) {
        /* The running totals hold the times between the window's as well. */
        total = 0, squares = 0;
        for (uint32_t i = first % EDGESPELL_STEP; i < EDGESPELL_RING_TIMES; i += EDGESPELL_STEP) {
            int32_t value = ring_of(signal, s)[i * EDGESPELL_LANES];
            total += value;
            squares = edgespell_add_product(squares, value, value);
        }
    }
    /* The variance, times the square of the window's length. */
    uint64_t spread = edgespell_add_product(EDGESPELL_N_TIMES * squares, -total, total);
    uint32_t shift = 0;
#if EDGESPELL_HAS_DSP
    if (spread >> 32) shift = (33 - (uint32_t)__builtin_clz((uint32_t)(spread >> 32))) / 2;
    spread >>= 2 * shift;
#else
    for (; spread >> 32; spread >>= 2) shift++;
#endif
    uint32_t root = square_root((uint32_t)spread);
    *gain = EDGESPELL_WINDOW_GAIN / (root > EDGESPELL_N_TIMES ? root : EDGESPELL_N_TIMES) >> shift;
    *offset = (uint32_t)EDGESPELL_ROUNDED_ZERO - (uint32_t)(total / EDGESPELL_N_TIMES) * *gain;
}

#if EDGESPELL_HAS_HELIUM

#include "edgespell_window_helium.h"

#else

/* Unsigned, because the product may wrap before the offset brings it back. */
EDGESPELL_INLINE void scale_one(int8_t *to, int32_t value, uint32_t gain, uint32_t offset) {
    *to = edgespell_saturate((int32_t)((uint32_t)value * gain + offset) >> EDGESPELL_GAIN_BITS);
}

/* Returns where the next eight start. */
EDGESPELL_INLINE const int32_t *scale_eight(int8_t *to, const int32_t *from, uint32_t gain,
                                            uint32_t offset) {
    EDGESPELL_UNROLL(4)
    for (int i = 0; i < 8; i += 2) {
        int32_t first, second;
#if EDGESPELL_HAS_DSP && EDGESPELL_STEP == 1
        __asm__ volatile("ldrd %0, %1, [%2], #8"
                         : "=&r"(first), "=&r"(second), "+r"(from)
                         :
                         : "memory");
#else
        first = from[0], second = from[EDGESPELL_STEP], from += 2 * EDGESPELL_STEP;
#endif
        scale_one(to + i * EDGESPELL_N_SENSORS, first, gain, offset);
        scale_one(to + (i + 1) * EDGESPELL_N_SENSORS, second, gain, offset);
    }
    return from;
}

static EDGESPELL_NOT_INLINE void scale(int8_t *to, const int32_t *from, uint32_t n_times,
                                       uint32_t gain, uint32_t offset) {
    const int32_t *end = from + n_times / 8 * 8 * EDGESPELL_STEP;
    EDGESPELL_UNROLL(1)
    for (; from != end; to += 8 * EDGESPELL_N_SENSORS) from = scale_eight(to, from, gain, offset);
    EDGESPELL_UNROLL(1)
    for (uint32_t i = 0; i < n_times % 8; i++) {
        scale_one(to + i * EDGESPELL_N_SENSORS, from[i * EDGESPELL_STEP], gain, offset);
    }
}

EDGESPELL_INLINE void cut(const edgespell_signal *signal, int8_t *input, uint32_t first,
                          uint32_t n_older) {
    EDGESPELL_UNROLL(1)
    for (uint32_t s = 0; s < EDGESPELL_N_SENSORS; s++) {
        const int32_t *ring = ring_of(signal, s);
        uint32_t gain, offset;
        find_scale(signal, s, first, &gain, &offset);
        scale(input + s, ring + first, n_older, gain, offset);
        if (n_older == EDGESPELL_N_TIMES) continue;
        scale(input + n_older * EDGESPELL_N_SENSORS + s, ring + first % EDGESPELL_STEP,
              EDGESPELL_N_TIMES - n_older, gain, offset);
    }
}

#endif

#endif
