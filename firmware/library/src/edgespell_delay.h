/* Private to decision.c: the search for the display delay. export/delay_search.py computes the
 * same, bit for bit.
 *
 * Each flash is scored at several offsets from its onset, one row of the window apart. Evidence is
 * kept for every pair of a cell and an offset, and a cell's total is the sum over its offsets. All
 * values are log2, with EDGESPELL_EVIDENCE_BITS after the point. */
#pragma once

#include "edgespell_decision.h"
#include "edgespell_integers.h"

#define EDGESPELL_MEAN_BITS 8

static const int32_t edgespell_offset_starts[EDGESPELL_N_OFFSETS] = EDGESPELL_OFFSET_STARTS;

/* log2(2^a + 2^b). */
EDGESPELL_INLINE int32_t log_sum(int32_t a, int32_t b) {
    static const uint16_t table[] = EDGESPELL_LOG_SUMS;
    int32_t larger = a > b ? a : b, smaller = a > b ? b : a;
    uint32_t gap = ((uint32_t)larger - (uint32_t)smaller) >> EDGESPELL_LOG_SUM_SHIFT;
    return gap < sizeof table / sizeof *table ? (int32_t)((uint32_t)larger + table[gap]) : larger;
}

static int32_t log_sum_of(const int32_t *values, int count, int stride) {
    int32_t sum = *values;
    EDGESPELL_UNROLL(1)
    while (--count) sum = log_sum(sum, *(values += stride));
    return sum;
}

static void reset_delay(edgespell_delay *delay) {
    EDGESPELL_MEMCPY(delay->priors, edgespell_offset_starts, sizeof delay->priors);
    delay->offset = EDGESPELL_REACH;
    delay->ms = 0;
}

void edgespell_decider_set_delay(edgespell_decider *decider, int32_t ms) {
    edgespell_delay *delay = &decider->delay;
    int32_t steps = (1000 * (ms < 0 ? -ms : ms) + EDGESPELL_OFFSET_US / 2) / EDGESPELL_OFFSET_US;
    steps = edgespell_clamp(steps, 0, EDGESPELL_REACH);
    for (int k = 0; k < EDGESPELL_N_OFFSETS; k++) {
        delay->priors[k] = edgespell_offset_starts[k] + EDGESPELL_DELAY_CHANGES;
    }
    delay->offset = (uint8_t)(EDGESPELL_REACH + (ms < 0 ? -steps : steps));
    delay->priors[delay->offset] = EDGESPELL_DELAY_STAYS;
    delay->ms = (int8_t)ms;
}

/* Spreads each cell's prior, which is in its total, over the offsets. */
static void start_search(edgespell_decider *decider) {
    const int32_t *priors = decider->delay.priors, all = log_sum_of(priors, EDGESPELL_N_OFFSETS, 1);
    int32_t *place = decider->by_offset;
    for (int i = 0; i < EDGESPELL_N_CELLS; i++) {
        for (int k = 0; k < EDGESPELL_N_OFFSETS; k++) *place++ = decider->totals[i] + priors[k];
        decider->totals[i] += all;
    }
    EDGESPELL_MEMCPY(decider->nobody_by_offset, priors, sizeof decider->nobody_by_offset);
    decider->nobody += all;
}

/* Adds each offset's evidence to a row of the table, and returns the row's total. The values wrap
 * instead of overflowing, should a trial never end. */
static EDGESPELL_NOT_INLINE int32_t add_by_offset(int32_t *row, const int32_t *evidence) {
    int32_t total = 0;
    EDGESPELL_UNROLL(9)
    for (int k = 0; k < EDGESPELL_N_OFFSETS; k++) {
        row[k] = (int32_t)((uint32_t)row[k] + (uint32_t)evidence[k]);
        total = k ? log_sum(total, row[k]) : row[k];
    }
    return total;
}

/* Carries what a trial showed of the delay over to the next. */
static void learn_delay(edgespell_decider *decider) {
    edgespell_delay *delay = &decider->delay;
    int32_t *priors = delay->priors, moment = 0;
    for (int k = 0; k < EDGESPELL_N_OFFSETS; k++) {
        priors[k] = log_sum_of(decider->by_offset + k, EDGESPELL_N_CELLS, EDGESPELL_N_OFFSETS);
    }
    const uint32_t all = (uint32_t)log_sum_of(priors, EDGESPELL_N_OFFSETS, 1);
    delay->offset = 0;
    for (int k = 0; k < EDGESPELL_N_OFFSETS; k++) {
        priors[k] = log_sum((int32_t)((uint32_t)priors[k] - all + (uint32_t)EDGESPELL_DELAY_STAYS),
                            edgespell_offset_starts[k] + EDGESPELL_DELAY_CHANGES);
        if (priors[k] > priors[delay->offset]) delay->offset = (uint8_t)k;
    }
    /* Whole bits and a straight line between them are exact enough for a mean. */
    const uint32_t one = 1 << EDGESPELL_EVIDENCE_BITS;
    uint32_t sum = 0;
    for (int k = 0; k < EDGESPELL_N_OFFSETS; k++) {
        uint32_t behind = (uint32_t)priors[delay->offset] - (uint32_t)priors[k];
        uint32_t share =
            (2 * one - behind % one) >> (EDGESPELL_EVIDENCE_BITS + 1 - EDGESPELL_MEAN_BITS);
        share >>= behind / one < 31 ? behind / one : 31;
        sum += share;
        moment += (int32_t)share * (k - EDGESPELL_REACH);
    }
    uint32_t mean_us = (uint32_t)(moment < 0 ? -moment : moment) * EDGESPELL_OFFSET_US / sum;
    int32_t ms = (int32_t)((mean_us + 500) / 1000);
    delay->ms = (int8_t)(moment < 0 ? -ms : ms);
}
