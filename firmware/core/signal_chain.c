/* Such programs link no assembly. */
#define EDGESPELL_FILTER_IN_C

#include "signal_chain.h"

#include "../library/src/edgespell_fields.h"
#include "library/src/signal.c"

static edgespell_signal es_chain;
static uint32_t es_n_in_block;

void es_signal_reset(void) {
    edgespell_signal_reset(&es_chain, edgespell_signal_gain(EDGESPELL_TRAINING_UNITS_PER_COUNT));
    es_n_in_block = 0;
}

bool es_signal_push(const uint8_t *sample) {
    if (!es_chain.gain) es_signal_reset();
    int32_t counts[ES_N_SENSORS];
    for (int s = 0; s < ES_N_SENSORS; s++) counts[s] = edgespell_get_count(sample + 3 * s);
    edgespell_signal_push(&es_chain, counts, 1);
    es_n_in_block = (es_n_in_block + 1) % ES_BLOCK;
    return !es_n_in_block;
}

void es_signal_window(int8_t *input) { edgespell_signal_window(&es_chain, input); }
