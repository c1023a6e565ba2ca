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
    uint32_t root = 0;
    for (uint32_t bit = 1u << 15; bit; bit >>= 1) {
        if ((root + bit) * (root + bit) <= value) root += bit;
    }
    return root;
}

#if EDGESPELL_HAS_HELIUM && EDGESPELL_STEP == 1

/* Four times at once, and the loop leaves out the lanes past the end by itself. VQSHRNB would
 * save an instruction, but GNU as 2.40 assembles it as its rounding form. */
static EDGESPELL_NOT_INLINE void scale(int8_t *to, const int32_t *from, uint32_t n_times,
                                       uint32_t gain, uint32_t offset) {
    static const uint32_t places[4] = {0, EDGESPELL_N_SENSORS, 2 * EDGESPELL_N_SENSORS,
                                       3 * EDGESPELL_N_SENSORS};
    __asm__ volatile(
        "vldrw.u32 q2, [%[places]]\n"
        "vdup.32 q1, %[gain]\n"
        "wlstp.32 lr, %[n_times], 2f\n"
        "1: vldrw.u32 q0, [%[from]], #16\n"
        "vmlas.u32 q0, q1, %[offset]\n"
        "vshr.s32 q0, q0, %[bits]\n"
        "vqmovnb.s32 q0, q0\n"
        "vqmovnb.s16 q0, q0\n"
        "vstrb.32 q0, [%[to], q2]\n"
        "addw %[to], %[to], %[stride]\n"
        "letp lr, 1b\n"
        "2:"
        : [to] "+&r"(to), [from] "+&r"(from)
        : [places] "r"(places), [gain] "r"(gain), [offset] "r"(offset), [n_times] "r"(n_times),
          [bits] "i"(EDGESPELL_GAIN_BITS), [stride] "i"(4 * EDGESPELL_N_SENSORS)
        : "q0", "q1", "q2", "lr", "memory");
}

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

#endif

EDGESPELL_INLINE void cut(const edgespell_signal *signal, int8_t *input, uint32_t first,
                          uint32_t n_older) {
    EDGESPELL_UNROLL(1)
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
        const int32_t *ring = signal->ring + s * EDGESPELL_RING_TIMES;
        const edgespell_filter *f = &signal->filters[s];
        int32_t total = f->total;
        uint64_t squares = (uint64_t)f->squares_high << 32 | f->squares_low;
        if (EDGESPELL_STEP > 1) {
            /* The running totals hold the times between the window's as well. */
            total = 0, squares = 0;
            for (uint32_t i = first % EDGESPELL_STEP; i < EDGESPELL_RING_TIMES;
                 i += EDGESPELL_STEP) {
                total += ring[i];
                squares = edgespell_add_product(squares, ring[i], ring[i]);
            }
        }
        /* The variance, times the square of the window's length. */
        uint64_t spread = edgespell_add_product(EDGESPELL_N_TIMES * squares, -total, total);
        uint32_t shift = 0;
        for (; spread >> 32; spread >>= 2) shift++;
        uint32_t root = square_root((uint32_t)spread);
        uint32_t gain =
            EDGESPELL_WINDOW_GAIN / (root > EDGESPELL_N_TIMES ? root : EDGESPELL_N_TIMES) >> shift;
        uint32_t offset =
            (uint32_t)EDGESPELL_ROUNDED_ZERO - (uint32_t)(total / EDGESPELL_N_TIMES) * gain;
        scale(input + s, ring + first, n_older, gain, offset);
        if (n_older == EDGESPELL_N_TIMES) continue;
        scale(input + n_older * EDGESPELL_N_SENSORS + s, ring + first % EDGESPELL_STEP,
              EDGESPELL_N_TIMES - n_older, gain, offset);
    }
}

#endif
