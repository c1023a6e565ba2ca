/* The engine is whichever implements engine.h. */
#define EDGESPELL_NO_ENGINE

#include "speller.h"

#include "board.h"
#include "decision.h"
#include "engine.h"
#include "../library/src/edgespell_fields.h"
#include "library/src/speller.c"

static struct {
    edgespell_speller speller;
    edgespell_result due;
    uint32_t cycles;
    uint16_t n_flashes;
    bool is_started, is_due, has_failed;
} es_state;

static const int8_t *es_invoke(void *context) {
    (void)context;
    return es_engine_invoke();
}

void es_speller_reset(void) {
    es_state.n_flashes = 0;
    es_state.is_started = es_state.is_due = es_state.has_failed = false;
}

/* On first use, as a program may reset the speller before it starts the engine. */
static edgespell_speller *es_started(void) {
    if (!es_state.is_started) {
        edgespell_config config = {EDGESPELL_RATE_HZ, EDGESPELL_TRAINING_UNITS_PER_COUNT,
                                   es_engine_input(), es_invoke, NULL};
        es_state.is_started = !edgespell_init(&es_state.speller, &config);
    }
    return &es_state.speller;
}

es_error es_speller_flash(uint8_t line, uint8_t trial, bool ends_trial) {
    edgespell_flash flash = {
        edgespell_now(es_started()), {{0}}, trial, es_state.n_flashes, ends_trial};
    if (!es_line_cells(line, &flash.cells)) return ES_ERROR_MALFORMED;
    edgespell_error error = edgespell_announce(es_started(), &flash);
    es_state.n_flashes += !error;
    return !error                          ? ES_OK
           : error == EDGESPELL_ERROR_FULL ? ES_ERROR_TOO_MANY_WINDOWS
                                           : ES_ERROR_ENGINE;
}

void es_speller_sample(const uint8_t *sample) {
    int32_t counts[ES_N_SENSORS];
    for (int s = 0; s < ES_N_SENSORS; s++) counts[s] = edgespell_get_count(sample + 3 * s);
    uint32_t start = es_board_cycles();
    if (edgespell_push(es_started(), counts, 1)) es_state.has_failed = true;
    es_state.cycles = es_board_cycles() - start;
}

bool es_speller_is_due(void) {
    if (!es_state.is_due) es_state.is_due = edgespell_poll(es_started(), &es_state.due);
    return es_state.is_due;
}

es_error es_speller_score(es_result *result) {
    static int8_t outputs[ES_N_OUTPUTS];
    if (!es_speller_is_due()) return ES_ERROR_MALFORMED;
    const edgespell_result *due = &es_state.due;
    for (int i = 0; i < ES_N_OUTPUTS; i++) outputs[i] = due->outputs[i];
    *result = (es_result){due->is_scored ? outputs : NULL,
                          es_state.cycles,
                          due->id,
                          due->is_decided,
                          (uint8_t)due->trial,
                          (uint16_t)due->choice,
                          due->n_scored};
    bool has_failed = es_state.has_failed;
    es_state.is_due = es_state.has_failed = false;
    return has_failed ? ES_ERROR_ENGINE : ES_OK;
}
