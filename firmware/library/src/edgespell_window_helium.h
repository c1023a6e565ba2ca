/* Private to edgespell_window.h: cut() under scaling by window, four sensors at a time. */
#pragma once

#include "edgespell_helium.h"

/* Words must be aligned, and the store steps by at most 508 bytes. */
#define EDGESPELL_SCALES_FOURS \
    (EDGESPELL_STEP == 1 && EDGESPELL_N_SENSORS % 4 == 0 && EDGESPELL_N_SENSORS < 128)

#if EDGESPELL_SCALES_FOURS
/* Four times at once. VLD4 gives each sensor a vector, so that its offset can be a scalar, and the
 * narrowing puts the sensors side by side again. q7 holds the four addresses, which leaves no
 * vector for the last gain. The narrowing rounds, which the offsets undo: GNU as 2.40 assembles
 * the form that does not round wrongly. */
EDGESPELL_INLINE void scale_fours(int8_t *to, const int32_t *from, uint32_t n_fours,
                                  const uint32_t *gains, const uint32_t *offsets) {
    static const int32_t places[4] = {-4 * EDGESPELL_N_SENSORS, -3 * EDGESPELL_N_SENSORS,
                                      -2 * EDGESPELL_N_SENSORS, -EDGESPELL_N_SENSORS};
    const uint32_t rounding = (1u << 15) + (1u << (EDGESPELL_GAIN_BITS - 1));
    __asm__ volatile(
        "ldr lr, [%[gains]]\n  vdup.32 q4, lr\n"
        "ldr lr, [%[gains], #4]\n  vdup.32 q5, lr\n"
        "ldr lr, [%[gains], #8]\n  vdup.32 q6, lr\n"
        "ldr %[gains], [%[gains], #12]\n"
        "vldrw.u32 q7, [%[places]]\n  vadd.i32 q7, q7, %[to]\n"
        "wls lr, %[n_fours], 2f\n"
        "1: vld40.32 {q0, q1, q2, q3}, [%[from]]\n  vld41.32 {q0, q1, q2, q3}, [%[from]]\n"
        "vld42.32 {q0, q1, q2, q3}, [%[from]]\n  vld43.32 {q0, q1, q2, q3}, [%[from]]!\n"
        "vmlas.u32 q0, q4, %[o0]\n  vmlas.u32 q1, q5, %[o1]\n  vmlas.u32 q2, q6, %[o2]\n"
        "vmul.i32 q3, q3, %[gains]\n  vadd.i32 q3, q3, %[o3]\n"
        "vqrshrnb.s32 q0, q0, #16\n  vqrshrnt.s32 q0, q2, #16\n"
        "vqrshrnb.s32 q1, q1, #16\n  vqrshrnt.s32 q1, q3, #16\n"
        "vqrshrnb.s16 q0, q0, %[bits]\n  vqrshrnt.s16 q0, q1, %[bits]\n"
        "vstrw.32 q0, [q7, %[stride]]!\n"
        "le lr, 1b\n"
        "2:"
        : [from] "+&r"(from), [gains] "+&r"(gains)
        : [to] "r"(to), [places] "r"(places), [n_fours] "r"(n_fours),
          [o0] "r"(offsets[0] - rounding), [o1] "r"(offsets[1] - rounding),
          [o2] "r"(offsets[2] - rounding), [o3] "r"(offsets[3] - rounding),
          [bits] "i"(EDGESPELL_GAIN_BITS - 16), [stride] "i"(4 * EDGESPELL_N_SENSORS)
        : "q0", "q1", "q2", "q3", "q4", "q5", "q6", "q7", "lr", "memory");
}
#endif

/* Scales the four sensors from `s` on. */
static EDGESPELL_NOT_INLINE void scale(int8_t *to, const int32_t *from, int s, uint32_t n_times,
                                       const uint32_t *gains, const uint32_t *offsets) {
#if EDGESPELL_SCALES_FOURS
    if ((uintptr_t)to % 4 == 0) {
        scale_fours(to, from, n_times / 4, gains, offsets);
        to += (n_times & ~3u) * EDGESPELL_N_SENSORS, from += (n_times & ~3u) * 4, n_times %= 4;
    }
#endif
    int32x4_t gain = vreinterpretq_s32_u32(vldrwq_u32(gains));
    int32x4_t offset = vreinterpretq_s32_u32(vldrwq_u32(offsets));
    EDGESPELL_UNROLL(1)
    for (; n_times; n_times--, from += 4 * EDGESPELL_STEP, to += EDGESPELL_N_SENSORS) {
        int32x4_t scaled = vaddq_s32(vmulq_s32(vldrwq_s32(from), gain), offset);
        edgespell_store_sensors(to, s, scaled, EDGESPELL_GAIN_BITS);
    }
}

EDGESPELL_INLINE void cut(const edgespell_signal *signal, int8_t *input, uint32_t first,
                          uint32_t n_older) {
    EDGESPELL_UNROLL(1)
    for (int s = 0; s < EDGESPELL_N_SENSORS; s += 4) {
        uint32_t gains[4] = {0}, offsets[4] = {0};
        EDGESPELL_UNROLL(4)
        for (int lane = 0; lane < 4; lane++) {
            if (EDGESPELL_N_SENSORS % 4 && s + lane == EDGESPELL_N_SENSORS) break;
            find_scale(signal, (uint32_t)(s + lane), first, &gains[lane], &offsets[lane]);
        }
        const int32_t *ring = ring_of(signal, (uint32_t)s);
        scale(input + s, ring + 4 * first, s, n_older, gains, offsets);
        scale(input + n_older * EDGESPELL_N_SENSORS + s, ring + 4 * (first % EDGESPELL_STEP), s,
              EDGESPELL_N_TIMES - n_older, gains, offsets);
    }
}
