#include "decision.h"

#include "library/src/decision.c"
#include "library/src/matrix.c"

static edgespell_decider es_decider;
static bool es_is_started;

bool es_line_cells(uint32_t line, edgespell_cells *cells) {
    if (!ES_N_ROWS) return !line;
    return !edgespell_add_row(cells, line) || !edgespell_add_column(cells, line - ES_N_ROWS);
}

void es_decision_reset(void) {
    edgespell_decider_reset(&es_decider);
    edgespell_decider_start(&es_decider);
    es_is_started = true;
}

bool es_decision_add(const int8_t *outputs, uint32_t line) {
    edgespell_cells cells = {{0}};
    if (!es_is_started) es_decision_reset();
    /* These programs score one window for each flash, so it stands for every offset. */
    int8_t same[EDGESPELL_N_OFFSETS * ES_N_OUTPUTS];
    for (size_t i = 0; i < sizeof same; i++) same[i] = outputs[i % ES_N_OUTPUTS];
    return es_line_cells(line, &cells) &&
           edgespell_decider_add(&es_decider, same, &cells, false) >= 0;
}

uint32_t es_decision_best(void) { return edgespell_decider_best(&es_decider); }
