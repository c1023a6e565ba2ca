/* The three ways to multiply rows by filters. */
#include "edgespell_kernels.h"

static int8_t finish(const edgespell_product *layer, int32_t filter, int32_t sum) {
    const edgespell_channel *channel = &layer->channels[filter];
    sum = (int32_t)((uint32_t)sum + (uint32_t)channel->bias);
    /* After a ReLU about half of all outputs end here. */
    if (sum <= 0 && layer->lowest == layer->output_zero && channel->scale.shift <= 0) {
        return (int8_t)layer->lowest;
    }
    int32_t value = edgespell_clamp(edgespell_rescale(sum, channel->scale), -256, 256);
    return (int8_t)edgespell_clamp(value + layer->output_zero, layer->lowest, 127);
}

#if EDGESPELL_HAS_DSP

EDGESPELL_INLINE int32_t word_at(const int8_t *bytes) {
    int32_t word;
    EDGESPELL_MEMCPY(&word, bytes, 4);
    return word;
}

/* Compilers do not fold the rotation into the instruction. */
EDGESPELL_INLINE int32_t odd_bytes(int32_t word) {
    int32_t halves;
    __asm__("sxtb16 %0, %1, ror #8" : "=r"(halves) : "r"(word));
    return halves;
}

EDGESPELL_INLINE int32_t add_quad(int32_t sum, const int8_t *x, const int8_t *w) {
    int32_t a = word_at(x), b = word_at(w);
    return __smlad(odd_bytes(a), odd_bytes(b), __smlad(__sxtb16(a), __sxtb16(b), sum));
}

#else

EDGESPELL_INLINE int32_t add_quad(int32_t sum, const int8_t *x, const int8_t *w) {
    return sum + x[0] * w[0] + x[1] * w[1] + x[2] * w[2] + x[3] * w[3];
}

#endif

void edgespell_multiply_rows(const edgespell_product *layer, const int8_t *rows, int8_t *out,
                             int32_t n_rows, uint32_t *widened) {
    (void)widened;
    const int32_t depth = layer->depth;
    for (; n_rows--; rows += layer->stride) {
        const int8_t *w = layer->weights, *end = rows + depth;
        int32_t filter = 0;
        /* Two filters at a time share the loading and unpacking of the row. */
        for (; filter + 1 < layer->n_filters; filter += 2, w += depth) {
            int32_t first = 0, second = 0;
            const int8_t *next = w + depth;
            EDGESPELL_UNROLL(2)
            for (const int8_t *x = rows; x != end; x += 4, w += 4, next += 4) {
                first = add_quad(first, x, w);
                second = add_quad(second, x, next);
            }
            *out++ = finish(layer, filter, first);
            *out++ = finish(layer, filter + 1, second);
        }
        if (filter < layer->n_filters) {
            int32_t sum = 0;
            EDGESPELL_UNROLL(2)
            for (const int8_t *x = rows; x != end; x += 4, w += 4) sum = add_quad(sum, x, w);
            *out++ = finish(layer, filter, sum);
        }
    }
}

void edgespell_multiply_tiles(const edgespell_product *layer, const int8_t *rows, int8_t *out,
                              int32_t n_rows, uint32_t *widened) {
    for (int32_t row = 0; row < n_rows; row += EDGESPELL_TILE_ROWS) {
        /* A last tile that would stick out overlaps the one before instead. */
        if (row + EDGESPELL_TILE_ROWS > n_rows) row = n_rows - EDGESPELL_TILE_ROWS;
        layer->tile(rows + row * layer->stride, out + row * layer->n_filters, layer->weights,
                    widened);
    }
}

/* (x1 + 2^16 x0)(w0 + 2^16 w1) is x1 w0 + 2^16 (x0 w0 + x1 w1), modulo 2^32. Both parts fit 16
 * signed bits, so the upper half and the borrow of the lower one make the sum of two products. */
EDGESPELL_INLINE int32_t two_products(uint32_t x, uint32_t w) {
    return (((int32_t)(x * w) >> 15) + 1) >> 1;
}

/* Kept out of line so that the M0's eight registers hold the loop and nothing else. */
EDGESPELL_NOT_INLINE static void sum_four(const uint32_t *w, const uint32_t *pair,
                                          const uint32_t *end, int32_t *sums) {
    int32_t a = 0, b = 0, c = 0, d = 0;
    for (; pair != end; pair += 2, w += 8) {
        EDGESPELL_UNROLL(2)
        for (int i = 0; i < 2; i++) {
            uint32_t x = pair[i];
            a += two_products(x, w[4 * i]);
            b += two_products(x, w[4 * i + 1]);
            c += two_products(x, w[4 * i + 2]);
            d += two_products(x, w[4 * i + 3]);
        }
    }
    sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
}

void edgespell_multiply_paired(const edgespell_product *layer, const int8_t *rows, int8_t *out,
                               int32_t n_rows, uint32_t *widened) {
    const int32_t n_pairs = layer->depth / 2;
    for (; n_rows--; rows += layer->stride) {
        for (int32_t i = 0; i < n_pairs; i++) {
            widened[i] = (uint32_t)(rows[2 * i + 1] + rows[2 * i] * 65536);
        }
        const uint32_t *w = layer->weights;
        for (int32_t filter = 0; filter < layer->n_filters; w += 4 * n_pairs) {
            int32_t sums[4];
            sum_four(w, widened, widened + n_pairs, sums);
            for (int i = 0; i < 4 && filter < layer->n_filters; i++) {
                *out++ = finish(layer, filter++, sums[i]);
            }
        }
    }
}
