#include "edgespell_signal.h"

#include "edgespell_integers.h"

/* The first is the high-pass, and the rest are low-passes. */
typedef struct {
    int32_t b0, minus_a1, minus_a2;
} section;
static const section sections[EDGESPELL_N_SECTIONS] = EDGESPELL_SECTIONS;

#if EDGESPELL_FIXED_SCALING
static const int32_t gains[EDGESPELL_N_SENSORS] = EDGESPELL_GAINS;
#endif

#define WORTH_BITS 16
#define COARSEST_GAIN 64
/* What the difference of two 24-bit counts can reach, in the filter's unit. */
#define LARGEST_INPUT ((1 << 27) - 1)

/* The float is taken apart by hand, so that a core without an FPU links no library for it. */
int32_t edgespell_signal_gain(float units_per_count) {
    uint32_t bits;
    EDGESPELL_MEMCPY(&bits, &units_per_count, sizeof bits);
    int32_t exponent = (int32_t)(bits >> 23 & 0xFF),
            mantissa = (int32_t)(bits & 0x7FFFFF) | 1 << 23;
    int32_t shift = 150 - exponent - EDGESPELL_SCALE_EXPONENT - EDGESPELL_BLOCK_SHIFT - WORTH_BITS;
    if (exponent == 0 || exponent == 0xFF || shift < 1 || shift > 62) return 0;
    int64_t product = edgespell_long_product(mantissa, EDGESPELL_SCALE_MANTISSA);
    for (; shift > 1; shift--) product >>= 1;
    product = (product + 1) >> 1;
    if (product < COARSEST_GAIN || product > INT32_MAX) return 0;
    return bits >> 31 ? -(int32_t)product : (int32_t)product;
}

void edgespell_signal_reset(edgespell_signal *signal, int32_t gain) {
    EDGESPELL_MEMSET(signal, 0, sizeof *signal);
    signal->gain = gain;
}

uint32_t edgespell_signal_wait(const edgespell_signal *signal, int32_t ahead) {
    uint32_t end = (uint32_t)ahead + signal->n_in_block + EDGESPELL_SPAN * EDGESPELL_BLOCK;
    return end - end % EDGESPELL_BLOCK - signal->n_in_block;
}

EDGESPELL_INLINE int32_t run_filter(edgespell_filter *f, int32_t sum, int32_t gain) {
    int64_t scaled = edgespell_long_product(sum, gain) >> WORTH_BITS;
    int32_t x = scaled > LARGEST_INPUT    ? LARGEST_INPUT
                : scaled < -LARGEST_INPUT ? -LARGEST_INPUT
                                          : (int32_t)scaled;
    const section *c = sections;
#if EDGESPELL_HAS_DSP
    /* Hiding the values makes the compiler load them in pairs, not build each in two steps. */
    __asm__ volatile("" : "+r"(c));
#endif

    /* The high-pass poles are so near 1 that plain rounding would grow as large as the EEG.
     * Carrying the error forward cancels it at low frequencies. */
    int32_t x1 = f->past[0][0], x2 = f->past[0][1], y1 = f->past[1][0], y2 = f->past[1][1];
    f->past[0][0] = x;
    f->past[0][1] = x1;
    int64_t total = edgespell_add_product((uint32_t)f->error, c->b0, x - 2 * x1 + x2);
    total = edgespell_add_product(edgespell_add_product(total, c->minus_a1, y1), c->minus_a2, y2);
    f->error = (int32_t)(total & ((1 << EDGESPELL_COEFFICIENT_BITS) - 1));
    x = (int32_t)(total >> EDGESPELL_COEFFICIENT_BITS);

    EDGESPELL_UNROLL(4)
    for (int i = 1; i < EDGESPELL_N_SECTIONS; i++) {
        f->past[i][0] = x;
        f->past[i][1] = y1;
        x += 2 * y1 + y2;
        y1 = f->past[i + 1][0];
        y2 = f->past[i + 1][1];
        x = edgespell_add_high_product(edgespell_add_high_product(0, c[i].b0, x), c[i].minus_a1,
                                       y1);
        x = edgespell_add_high_product(x, c[i].minus_a2, y2) *
            (1 << (32 - EDGESPELL_COEFFICIENT_BITS));
    }
    f->past[EDGESPELL_N_SECTIONS][0] = x;
    f->past[EDGESPELL_N_SECTIONS][1] = y1;
    return x;
}

EDGESPELL_INLINE void store(edgespell_signal *signal, edgespell_stored *place, int sensor,
                            uint32_t phase, int32_t value) {
#if EDGESPELL_FIXED_SCALING
    (void)signal, (void)phase;
    *place =
        edgespell_saturate(edgespell_add_high_product(EDGESPELL_INPUT_ZERO, value, gains[sensor]));
#else
    value = edgespell_clamp(value, -EDGESPELL_WINDOW_LIMIT, EDGESPELL_WINDOW_LIMIT - 1);
    signal->totals[phase][sensor].sum += value - *place;
    int64_t *squares = &signal->totals[phase][sensor].squares;
    *squares = edgespell_add_product(*squares, value - *place, value + *place);
    *place = value;
#endif
}

EDGESPELL_INLINE void push_one(edgespell_signal *signal, const int32_t *counts) {
    if (EDGESPELL_BLOCK > 1 && ++signal->n_in_block < EDGESPELL_BLOCK) {
        for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
            signal->filters[s].block_sum += (uint32_t)counts[s];
        }
        return;
    }
    signal->n_in_block = 0;
    uint32_t phase = signal->phase + 1 < EDGESPELL_STEP ? signal->phase + 1 : 0;
    if (phase == 0) signal->slot = signal->slot + 1 < EDGESPELL_N_TIMES ? signal->slot + 1 : 0;
    signal->phase = phase;
    edgespell_stored *row = signal->rings[phase][signal->slot];
    EDGESPELL_UNROLL(1)
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
        edgespell_filter *f = &signal->filters[s];
        uint32_t sum = (uint32_t)counts[s] - f->origin;
        if (EDGESPELL_BLOCK > 1) {
            sum += f->block_sum;
            f->block_sum = 0;
        }
        store(signal, row + s, s, phase, run_filter(f, (int32_t)sum, signal->gain));
    }
}

void edgespell_signal_push(edgespell_signal *signal, const int32_t *counts, uint32_t n_samples) {
    if (n_samples && !signal->has_origin) {
        for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
            signal->filters[s].origin = EDGESPELL_BLOCK * (uint32_t)counts[s];
        }
        signal->has_origin = true;
    }
    for (; n_samples; n_samples--, counts += EDGESPELL_N_SENSORS) push_one(signal, counts);
}

#if EDGESPELL_FIXED_SCALING

EDGESPELL_INLINE void copy(int8_t *to, const int8_t *from, uint32_t count) {
#if EDGESPELL_HAS_DSP
    /* These cores load words from any address. */
    for (; count >= 4; count -= 4, to += 4, from += 4) EDGESPELL_MEMCPY(to, from, 4);
#endif
    while (count--) *to++ = *from++;
}

void edgespell_signal_window(const edgespell_signal *signal, int8_t *input) {
    const int8_t *ring = (const int8_t *)signal->rings[signal->phase];
    uint32_t n_newer = (signal->slot + 1) * EDGESPELL_N_SENSORS;
    uint32_t n_older = EDGESPELL_N_TIMES * EDGESPELL_N_SENSORS - n_newer;
    copy(input, ring + n_newer, n_older);
    copy(input + n_older, ring, n_newer);
}

#else

#define ROUNDED_ZERO \
    (EDGESPELL_INPUT_ZERO * (1 << EDGESPELL_GAIN_BITS) + (1 << (EDGESPELL_GAIN_BITS - 1)))

static uint32_t square_root(uint32_t value) {
    uint32_t root = 0;
    for (uint32_t bit = 1u << 15; bit; bit >>= 1) {
        if ((root + bit) * (root + bit) <= value) root += bit;
    }
    return root;
}

/* Unsigned, because the product may wrap before the offset brings it back. */
EDGESPELL_INLINE void scale(int8_t *to, const int32_t *from, uint32_t count, uint32_t gain,
                            uint32_t offset) {
    EDGESPELL_UNROLL(8)
    for (uint32_t i = 0; i < count; i++) {
        uint32_t scaled = (uint32_t)from[i * EDGESPELL_N_SENSORS] * gain + offset;
        to[i * EDGESPELL_N_SENSORS] = edgespell_saturate((int32_t)scaled >> EDGESPELL_GAIN_BITS);
    }
}

void edgespell_signal_window(const edgespell_signal *signal, int8_t *input) {
    const int32_t *ring = (const int32_t *)signal->rings[signal->phase];
    uint32_t n_newer = signal->slot + 1, n_older = EDGESPELL_N_TIMES - n_newer;
    EDGESPELL_UNROLL(1)
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
        int32_t sum = signal->totals[signal->phase][s].sum;
        /* The variance, times the square of the window's length. */
        uint64_t spread = (uint64_t)(EDGESPELL_N_TIMES * signal->totals[signal->phase][s].squares -
                                     edgespell_long_product(sum, sum));
        uint32_t shift = 0;
        for (; spread >> 32; spread >>= 2) shift++;
        uint32_t root = square_root((uint32_t)spread);
        uint32_t gain =
            EDGESPELL_WINDOW_GAIN / (root > EDGESPELL_N_TIMES ? root : EDGESPELL_N_TIMES) >> shift;
        uint32_t offset = (uint32_t)ROUNDED_ZERO - (uint32_t)(sum / EDGESPELL_N_TIMES) * gain;
        if (n_older)
            scale(input + s, ring + n_newer * EDGESPELL_N_SENSORS + s, n_older, gain, offset);
        scale(input + n_older * EDGESPELL_N_SENSORS + s, ring + s, n_newer, gain, offset);
    }
}

#endif
