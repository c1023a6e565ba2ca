#include "edgespell_decision.h"

#include "edgespell_integers.h"

#define N_CHOICES (EDGESPELL_N_CELLS ? EDGESPELL_N_CELLS : EDGESPELL_N_OUTPUTS)

void edgespell_decider_reset(edgespell_decider *decider) {
    EDGESPELL_MEMSET(decider, 0, sizeof *decider);
}

void edgespell_decider_type(edgespell_decider *decider, uint32_t cell) {
    (void)decider, (void)cell;
}

void edgespell_decider_start(edgespell_decider *decider) {
    EDGESPELL_MEMSET(decider->totals, 0, sizeof decider->totals);
}

void edgespell_decider_weigh(edgespell_decider *decider, const int8_t *window) {
    (void)decider, (void)window;
}

uint32_t edgespell_decider_best(const edgespell_decider *decider) {
    uint32_t best = 0;
    for (uint32_t i = 1; i < N_CHOICES; i++) {
        if (decider->totals[i] > decider->totals[best]) best = i;
    }
    return best;
}

#if EDGESPELL_N_CELLS

/* Whether 1 over the best cell's posterior is within the limit. */
static bool is_sure(const int32_t *totals, uint32_t best) {
    static const uint32_t table[16] = EDGESPELL_ODDS_TABLE;
    uint32_t sum = 0;
    for (uint32_t i = 0; i < EDGESPELL_N_CELLS; i++) {
        uint32_t behind = (uint32_t)totals[best] - (uint32_t)totals[i];
        uint32_t sixteenths = behind >> (EDGESPELL_EVIDENCE_BITS - 4);
        if (sixteenths < 32 * 16) sum += table[sixteenths & 15] >> (sixteenths >> 4);
        if (sum > EDGESPELL_ODDS_LIMIT) return false;
    }
    return true;
}

int32_t edgespell_decider_add(edgespell_decider *decider, const int8_t *outputs,
                              const edgespell_cells *cells, bool is_last) {
    int32_t score = outputs[EDGESPELL_N_OUTPUTS - 1] - (EDGESPELL_N_OUTPUTS > 1 ? outputs[0] : 0);
    uint32_t evidence = (uint32_t)(score * EDGESPELL_EVIDENCE_GAIN + EDGESPELL_EVIDENCE_OFFSET);
    for (int word = 0; word < EDGESPELL_CELL_WORDS; word++) {
        int32_t *total = decider->totals + 32 * word;
        for (uint32_t bits = cells->words[word]; bits; bits >>= 1, total++) {
            if (bits & 1) *total = (int32_t)((uint32_t)*total + evidence);
        }
    }
    if (!is_last && !EDGESPELL_ODDS_LIMIT) return EDGESPELL_UNDECIDED;
    uint32_t best = edgespell_decider_best(decider);
    return is_last || is_sure(decider->totals, best) ? (int32_t)best : EDGESPELL_UNDECIDED;
}

/* Cells in turn, far enough apart. */
void edgespell_decider_suggest(edgespell_decider *decider, uint32_t n_rest,
                               edgespell_cells *cells) {
    uint32_t n_groups = n_rest < 5 ? 6 : n_rest + 1, turn = decider->n_suggested++;
    if (n_groups - 1 >= EDGESPELL_N_CELLS) n_groups = EDGESPELL_N_CELLS;
    EDGESPELL_MEMSET(cells, 0, sizeof *cells);
    for (uint32_t i = 0; i < EDGESPELL_N_CELLS; i++) {
        uint32_t group = (i + i / n_groups * (turn / n_groups)) % n_groups;
        if (group == turn % n_groups) cells->words[i / 32] |= (uint32_t)1 << i % 32;
    }
}

#else

int32_t edgespell_decider_add(edgespell_decider *decider, const int8_t *outputs,
                              const edgespell_cells *cells, bool is_last) {
    (void)cells;
    if (!EDGESPELL_DECIDES) return EDGESPELL_UNDECIDED;
    for (int i = 0; i < EDGESPELL_N_OUTPUTS; i++) decider->totals[i] += outputs[i];
    return is_last ? (int32_t)edgespell_decider_best(decider) : EDGESPELL_UNDECIDED;
}

void edgespell_decider_suggest(edgespell_decider *decider, uint32_t n_rest,
                               edgespell_cells *cells) {
    (void)decider, (void)n_rest, (void)cells;
}

#endif
