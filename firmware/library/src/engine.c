/* The built-in engine: its steps, and the layers that are not products. */
#include "edgespell_engine.h"

#include "edgespell_kernels.h"

#ifndef EDGESPELL_NO_ENGINE

#define EDGESPELL_SUM_HEADROOM (1 << 20)

int8_t *edgespell_engine_input(uint32_t *workspace) {
    return (int8_t *)workspace + edgespell_model.input;
}

const int8_t *edgespell_engine_invoke(uint32_t *workspace) {
    const edgespell_step *step = edgespell_model.steps, *end = step + edgespell_model.n_steps;
    for (; step < end; step++) step->run(step, (int8_t *)workspace);
    return (int8_t *)workspace + end[-1].output;
}

static uint32_t *widened_rows(int8_t *workspace) {
    return (uint32_t *)(void *)(workspace + EDGESPELL_WIDENED_AT);
}

void edgespell_run_product(const edgespell_step *step, int8_t *workspace) {
    const edgespell_product *layer = step->layer;
    layer->multiply(layer, workspace + step->input, workspace + step->output, layer->patches.n_rows,
                    widened_rows(workspace));
}

static void gather(const edgespell_product *layer, const int8_t *input, int32_t position,
                   int8_t *patch) {
    const edgespell_patches *p = &layer->patches;
    int32_t top = position / p->n_columns * p->row_step - p->row_padding;
    int32_t left = position % p->n_columns * p->column_step - p->column_padding;
    int32_t first = left < 0 ? 0 : left,
            last = edgespell_clamp(left + p->kernel_columns, 0, p->width);
    int32_t row_bytes = p->kernel_columns * p->channels, count = (last - first) * p->channels;
    if (count < row_bytes || top < 0 || top + p->kernel_rows > p->height) {
        EDGESPELL_MEMSET(patch, layer->input_zero, (uint32_t)layer->depth);
    }
    patch += (first - left) * p->channels;
    for (int32_t row = top; row < top + p->kernel_rows; row++, patch += row_bytes) {
        if (row < 0 || row >= p->height) continue;
        const int8_t *from = input + (row * p->width + first) * p->channels;
        if (count == 1) {
            *patch = *from;
        } else {
            EDGESPELL_MEMCPY(patch, from, (uint32_t)count);
        }
    }
}

void edgespell_run_convolution(const edgespell_step *step, int8_t *workspace) {
    const edgespell_product *layer = step->layer;
    int8_t *gathered = workspace + EDGESPELL_GATHERED_AT;
    int32_t n_positions = layer->patches.n_rows * layer->patches.n_columns;
    int32_t n_rows = n_positions < EDGESPELL_TILE_ROWS ? n_positions : EDGESPELL_TILE_ROWS;
    for (int32_t start = 0; start < n_positions; start += n_rows) {
        if (start + n_rows > n_positions) start = n_positions - n_rows;
        for (int32_t i = 0; i < n_rows; i++) {
            gather(layer, workspace + step->input, start + i, gathered + i * layer->stride);
        }
        layer->multiply(layer, gathered, workspace + step->output + start * layer->n_filters,
                        n_rows, widened_rows(workspace));
    }
}

void edgespell_run_pool(const edgespell_step *step, int8_t *workspace) {
    const edgespell_pool *layer = step->layer;
    const edgespell_patches p = layer->patches;
    int8_t *out = workspace + step->output;
    for (int32_t row = 0; row < p.n_rows; row++) {
        for (int32_t column = 0; column < p.n_columns; column++, out += p.channels) {
            EDGESPELL_MEMSET(out, layer->lowest, (uint32_t)p.channels);
            for (int32_t i = 0; i < p.kernel_rows * p.kernel_columns; i++) {
                int32_t y = row * p.row_step + i / p.kernel_columns;
                int32_t x = column * p.column_step + i % p.kernel_columns;
                const int8_t *in = workspace + step->input + (y * p.width + x) * p.channels;
                for (int32_t c = 0; c < p.channels; c++) {
                    if (in[c] > out[c]) out[c] = in[c];
                }
            }
        }
    }
}

void edgespell_run_lookup(const edgespell_step *step, int8_t *workspace) {
    const edgespell_lookup *layer = step->layer;
    const int8_t *in = workspace + step->input, *end = in + layer->size;
    for (int8_t *out = workspace + step->output; in < end;) *out++ = layer->table[*in++ + 128];
}

void edgespell_run_sum(const edgespell_step *step, int8_t *workspace) {
    const edgespell_sum *layer = step->layer;
    for (int32_t i = 0; i < layer->size; i++) {
        int32_t first = (workspace[step->input + i] - layer->zeros[0]) * EDGESPELL_SUM_HEADROOM;
        int32_t second =
            (workspace[step->second_input + i] - layer->zeros[1]) * EDGESPELL_SUM_HEADROOM;
        int32_t sum = edgespell_rescale(first, layer->scales[0]) +
                      edgespell_rescale(second, layer->scales[1]);
        workspace[step->output + i] =
            edgespell_saturate(edgespell_rescale(sum, layer->scales[2]) + layer->zeros[2]);
    }
}

#endif
