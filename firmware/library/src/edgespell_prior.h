/* Private to decision.c: the text so far, and each cell's prior after it. eeg/language.py computes
 * the same, bit for bit. */
#pragma once

#include "edgespell_decision.h"
#include "edgespell_integers.h"
#include "edgespell_language.h"

#if EDGESPELL_N_WORD_KEYS
#include "edgespell_words.h"
#else
static bool is_blank(const edgespell_decider *decider, uint32_t cell) {
    return (void)decider, (void)cell, false;
}
#endif

/* A cost as evidence against a uniform prior. */
static int32_t evidence_of(int32_t cost) {
    return (EDGESPELL_UNIFORM_COST - cost) *
           ((1 << EDGESPELL_EVIDENCE_BITS) / EDGESPELL_COSTS_PER_BIT);
}

#if EDGESPELL_N_LETTERS

static int32_t at_least_0(int32_t value) { return value > 0 ? value : 0; }

/* Walks from the empty context to the longest one that the table has: see eeg/language.py. */
static void look_up_costs(edgespell_decider *decider) {
    uint8_t costs[EDGESPELL_N_LETTERS];
    EDGESPELL_MEMSET(costs, UINT8_MAX, sizeof costs);
    const uint8_t *node = edgespell_contexts;
    for (int depth = 0; node; depth++) {
        const uint8_t *item = node + 3;
        for (int i = 0; i < EDGESPELL_N_LETTERS; i++) {
            costs[i] = (uint8_t)edgespell_clamp(costs[i] + node[0], 0, UINT8_MAX);
        }
        for (int i = 0; i < node[1]; i++, item += 2) costs[item[0]] = item[1];
        const uint8_t *end = item + 3 * node[2];
        while (item != end && item[0] != decider->typed[depth].letter) item += 3;
        node = item == end ? 0 : edgespell_contexts + item[1] + 256u * item[2];
    }
#if EDGESPELL_N_WORD_KEYS
    uint8_t offer_costs[EDGESPELL_N_WORD_KEYS];
    look_up_words(decider, costs, offer_costs);
#endif
    for (int i = 0; i < EDGESPELL_N_CELLS; i++) {
        uint8_t letter = edgespell_letters[i];
        decider->costs[i] = letter < EDGESPELL_N_LETTERS ? costs[letter] : UINT8_MAX;
    }
#if EDGESPELL_N_WORD_KEYS
    cost_keys(decider, costs[EDGESPELL_BREAK], offer_costs);
#endif
}

static void forget(edgespell_decider *decider, int first) {
    for (int i = first; i < EDGESPELL_N_REMEMBERED; i++) {
        decider->typed[i].letter = EDGESPELL_BREAK;
        decider->typed[i].trust = EDGESPELL_MAX_TRUST;
#if EDGESPELL_N_WORD_KEYS
        clear_step(&decider->steps[i]);
#endif
    }
    look_up_costs(decider);
}

static void remember(edgespell_decider *decider, uint32_t cell, bool is_doubtful) {
    const int32_t most_trust = is_doubtful ? EDGESPELL_DOUBTFUL_TRUST : EDGESPELL_MAX_TRUST;
    const int oldest = EDGESPELL_N_REMEMBERED - 1;
    uint8_t letter = edgespell_letters[cell];
#if EDGESPELL_N_WORD_KEYS
    decider->latest = edgespell_decider_selection(decider, cell);
    if (is_blank(decider, cell)) return;
    if (letter == EDGESPELL_BACKSPACE) {
        for (int i = 0; i < oldest; i++) decider->steps[i] = decider->steps[i + 1];
    } else {
        add_step(decider, cell);
        if (decider->latest.kind != EDGESPELL_TYPED_KEY) letter = EDGESPELL_BREAK;
    }
#endif
    if (letter == EDGESPELL_BACKSPACE) {
        for (int i = 0; i < oldest; i++) decider->typed[i] = decider->typed[i + 1];
        forget(decider, oldest);
        return;
    }
    int32_t trust = decider->typed[0].trust + EDGESPELL_UNIFORM_COST - decider->costs[cell];
    trust = edgespell_clamp(trust, EDGESPELL_MIN_TRUST, most_trust);
    for (int i = oldest; i > 0; i--) decider->typed[i] = decider->typed[i - 1];
    decider->typed[0].letter = letter < EDGESPELL_N_LETTERS ? letter : EDGESPELL_BREAK;
    decider->typed[0].trust = (int8_t)trust;
    look_up_costs(decider);
}

/* Against a uniform prior. */
static int32_t prior(const edgespell_decider *decider, int cell) {
    int32_t trust = decider->typed[0].trust, cost = decider->costs[cell] + at_least_0(-trust);
    cost = edgespell_clamp(cost, 0, EDGESPELL_UNIFORM_COST + at_least_0(trust));
    if (edgespell_letters[cell] == EDGESPELL_BACKSPACE) cost = EDGESPELL_BACKSPACE_COST;
    return evidence_of(cost);
}

#else

static void forget(edgespell_decider *decider, int first) { (void)decider, (void)first; }

static void remember(edgespell_decider *decider, uint32_t cell, bool is_doubtful) {
    (void)decider, (void)cell, (void)is_doubtful;
}

static int32_t prior(const edgespell_decider *decider, int cell) {
    (void)decider, (void)cell;
    return 0;
}

#endif
