/* The filter that a user would otherwise write, on CMSIS-DSP's biquads: the same sums, band and
 * scaling, a flash's samples at a time. In its favour, it need not handle the ring's end or a
 * block of samples that is incomplete. */
#include <arm_acle.h>

#include "dsp/filtering_functions.h"
#include "harness.h"

#define N_SENSORS EDGESPELL_N_SENSORS
#define N_SECTIONS EDGESPELL_N_SECTIONS
#define N_SUMS (ES_SAMPLES_PER_FLASH / EDGESPELL_BLOCK)
/* The Q31 kernels truncate, so they get all the bits that 24-bit counts leave. */
#define GUARD_BITS 4
#define INLINE static inline __attribute__((always_inline))

/* app/benching/usual_chain.py lists the same kernels, and defines the coefficients. */
typedef enum { DF2T_F32, STEREO_DF2T_F32, DF1_F32, DF1_FAST_Q31, DF1_Q31, DF1_32X64_Q31 } kernel;

static const float32_t floats[] = ES_FLOAT_SECTIONS;
static const q31_t words[] = ES_Q30_SECTIONS;

static union {
    float32_t floats[4 * N_SECTIONS];
    q31_t words[4 * N_SECTIONS];
    q63_t long_words[4 * N_SECTIONS];
} states[N_SENSORS];

static union {
    float32_t floats[2 * N_SUMS];
    q31_t words[N_SUMS];
} block;

edgespell_stored es_usual_out[N_SUMS][N_SENSORS];

INLINE int32_t sum_at(const int32_t *counts, int32_t origin, int i) {
    int32_t sum = -origin;
    for (int j = 0; j < EDGESPELL_BLOCK; j++) sum += counts[(i * EDGESPELL_BLOCK + j) * N_SENSORS];
    return sum;
}

INLINE void take(kernel kind, const int32_t *counts, int s, int lane, int n_lanes) {
    int32_t origin = EDGESPELL_BLOCK * ES_JOB->counts[s];
#pragma GCC unroll 64
    for (int i = 0; i < N_SUMS; i++) {
        int32_t sum = sum_at(counts + s, origin, i);
        if (kind < DF1_FAST_Q31) {
            block.floats[i * n_lanes + lane] = (float32_t)sum;
        } else {
            block.words[i] = sum * (1 << (EDGESPELL_BLOCK_SHIFT + GUARD_BITS));
        }
    }
}

INLINE void filter(kernel kind, int s) {
    float32_t *x = block.floats, *state = states[s].floats;
    arm_biquad_casd_df1_inst_q31 fixed = {N_SECTIONS, states[s].words, words, 1};
    if (kind == DF2T_F32) {
        arm_biquad_cascade_df2T_instance_f32 instance = {N_SECTIONS, state, floats};
        arm_biquad_cascade_df2T_f32(&instance, x, x, N_SUMS);
    } else if (kind == STEREO_DF2T_F32) {
        arm_biquad_cascade_stereo_df2T_instance_f32 instance = {N_SECTIONS, state, floats};
        arm_biquad_cascade_stereo_df2T_f32(&instance, x, x, N_SUMS);
    } else if (kind == DF1_F32) {
        arm_biquad_casd_df1_inst_f32 instance = {N_SECTIONS, state, floats};
        arm_biquad_cascade_df1_f32(&instance, x, x, N_SUMS);
    } else if (kind == DF1_FAST_Q31) {
        arm_biquad_cascade_df1_fast_q31(&fixed, block.words, block.words, N_SUMS);
    } else if (kind == DF1_Q31) {
        arm_biquad_cascade_df1_q31(&fixed, block.words, block.words, N_SUMS);
    } else {
        arm_biquad_cas_df1_32x64_ins_q31 instance = {N_SECTIONS, states[s].long_words, words, 1};
        arm_biquad_cas_df1_32x64_q31(&instance, block.words, block.words, N_SUMS);
    }
}

INLINE int32_t filtered(kernel kind, int i) {
    return kind < DF1_FAST_Q31 ? (int32_t)block.floats[i] : block.words[i] >> GUARD_BITS;
}

#if EDGESPELL_FIXED_SCALING

INLINE void store(kernel kind, int s, int lane, int n_lanes) {
    static const int32_t gains[] = EDGESPELL_GAINS;
#pragma GCC unroll 64
    for (int i = 0; i < N_SUMS; i++) {
        int32_t steps = EDGESPELL_INPUT_ZERO;
        __asm__("smmlar %0, %1, %2, %0"
                : "+r"(steps)
                : "r"(filtered(kind, i * n_lanes + lane)), "r"(gains[s]));
        es_usual_out[i][s] = (int8_t)__ssat(steps, 8);
    }
}

#else

struct {
    int64_t squares;
    int32_t sum;
} es_usual_totals[N_SENSORS];

INLINE void store(kernel kind, int s, int lane, int n_lanes) {
    int64_t squares = es_usual_totals[s].squares;
    int32_t sum = es_usual_totals[s].sum;
#pragma GCC unroll 64
    for (int i = 0; i < N_SUMS; i++) {
        int32_t value = __ssat(filtered(kind, i * n_lanes + lane), EDGESPELL_WINDOW_BITS);
        int32_t old = es_usual_out[i][s];
        es_usual_out[i][s] = value;
        sum += value - old;
        squares += (int64_t)(value - old) * (value + old);
    }
    es_usual_totals[s].squares = squares;
    es_usual_totals[s].sum = sum;
}

#endif

INLINE void run(kernel kind, const int32_t *counts) {
    const int n_lanes = kind == STEREO_DF2T_F32 ? 2 : 1;
#pragma GCC unroll 1
    for (int s = 0; s + n_lanes <= N_SENSORS; s += n_lanes) {
        for (int lane = 0; lane < n_lanes; lane++) take(kind, counts, s + lane, lane, n_lanes);
        filter(kind, s);
        for (int lane = 0; lane < n_lanes; lane++) store(kind, s + lane, lane, n_lanes);
    }
}

#define DEFINE(kind) \
    void es_usual_##kind(uint32_t number) { run(kind, es_bench_counts(number)); }
DEFINE(DF2T_F32)
DEFINE(STEREO_DF2T_F32)
DEFINE(DF1_F32)
DEFINE(DF1_FAST_Q31)
DEFINE(DF1_Q31)
DEFINE(DF1_32X64_Q31)
