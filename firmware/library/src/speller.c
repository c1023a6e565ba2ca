/* Flashes wait in a ring, in the order in which their windows close: first for their samples, and
 * then, as results, for the caller. */
#include "edgespell.h"

#include "edgespell_engine.h"
#include "edgespell_integers.h"

#define EDGESPELL_READY 0x50333030u
#define EDGESPELL_FURTHEST_AHEAD (1 << 30)

static edgespell_slot *slot(edgespell_speller *speller, uint32_t number) {
    return &speller->slots[number % EDGESPELL_MAX_FLASHES];
}

static edgespell_error check(const edgespell_speller *speller, bool are_arguments_sound) {
    if (!speller || !are_arguments_sound) return EDGESPELL_ERROR_ARGUMENT;
    return speller->ready == EDGESPELL_READY ? EDGESPELL_OK : EDGESPELL_ERROR_NOT_READY;
}

edgespell_error edgespell_init(edgespell_speller *speller, const edgespell_config *config) {
    if (!speller || !config || !config->input != !config->invoke) return EDGESPELL_ERROR_ARGUMENT;
#ifdef EDGESPELL_NO_ENGINE
    if (!config->invoke) return EDGESPELL_ERROR_ARGUMENT;
#endif
    const uint32_t tolerance_hz = EDGESPELL_RATE_HZ / 50;
    if (config->rate_hz - (EDGESPELL_RATE_HZ - tolerance_hz) > 2 * tolerance_hz) {
        return EDGESPELL_ERROR_RATE;
    }
    int32_t gain = edgespell_signal_gain(config->units_per_count);
    if (!gain) return EDGESPELL_ERROR_WORTH;

    EDGESPELL_MEMSET(speller, 0, offsetof(edgespell_speller, decider));
    speller->ready = EDGESPELL_READY;
    speller->config = *config;
    edgespell_signal_reset(&speller->signal, gain);
    edgespell_decider_reset(&speller->decider);
    return EDGESPELL_OK;
}

static void start_trial(edgespell_speller *speller, uint16_t trial) {
    speller->trial = trial;
    speller->has_trial = true;
    speller->is_over = false;
    speller->n_scored = 0;
    edgespell_decider_start(&speller->decider);
}

static bool is_current(const edgespell_speller *speller, uint16_t trial) {
    return speller->has_trial && speller->trial == trial;
}

static edgespell_error score(edgespell_speller *speller, edgespell_slot *flash) {
    /* Flashes of a trial that edgespell_suggest() ended may still be on their way. */
    if (speller->has_ended_trial && flash->trial == speller->ended_trial) return EDGESPELL_OK;
    speller->has_ended_trial = false;
    if (!is_current(speller, flash->trial)) start_trial(speller, flash->trial);
    if (speller->is_over) return EDGESPELL_OK;

    const edgespell_config *config = &speller->config;
    int8_t *window = config->input;
#ifndef EDGESPELL_NO_ENGINE
    if (!window) window = edgespell_engine_input(speller->workspace);
#endif
    edgespell_signal_window(&speller->signal, window);
    edgespell_decider_weigh(&speller->decider, window);
#ifdef EDGESPELL_NO_ENGINE
    const int8_t *outputs = config->invoke(config->context);
#else
    const int8_t *outputs = config->invoke ? config->invoke(config->context)
                                           : edgespell_engine_invoke(speller->workspace);
#endif
    if (!outputs) return EDGESPELL_ERROR_ENGINE;
    for (int i = 0; i < EDGESPELL_N_OUTPUTS; i++) flash->outputs[i] = outputs[i];
    flash->is_scored = true;
    flash->n_scored = ++speller->n_scored;
    flash->choice =
        (int16_t)edgespell_decider_add(&speller->decider, outputs, &flash->cells, flash->is_last);
    speller->is_over = flash->choice != EDGESPELL_UNDECIDED;
    return EDGESPELL_OK;
}

static uint32_t samples_to_result(const edgespell_speller *speller) {
    if (speller->n_closed == speller->n_announced) return UINT32_MAX;
    return speller->slots[speller->n_closed % EDGESPELL_MAX_FLASHES].closes_at - speller->n_samples;
}

uint32_t edgespell_samples_to_result(const edgespell_speller *speller) {
    return check(speller, true) ? UINT32_MAX : samples_to_result(speller);
}

edgespell_error edgespell_push(edgespell_speller *speller, const int32_t *counts,
                               size_t n_samples) {
    edgespell_error error = check(speller, counts || !n_samples);
    if (error) return error;
    if (speller->n_reachable < EDGESPELL_MAX_LATE_SAMPLES) {
        uint32_t missing = EDGESPELL_MAX_LATE_SAMPLES - speller->n_reachable;
        speller->n_reachable += n_samples < missing ? (uint32_t)n_samples : missing;
    }
    for (;;) {
        uint32_t count = samples_to_result(speller);
        if (!count) {
            if (score(speller, slot(speller, speller->n_closed++))) error = EDGESPELL_ERROR_ENGINE;
            continue;
        }
        if (!n_samples) return error;
        if (n_samples < count) count = (uint32_t)n_samples;
        edgespell_signal_push(&speller->signal, counts, count);
        speller->n_samples += count;
        counts += (size_t)count * EDGESPELL_N_SENSORS;
        n_samples -= count;
    }
}

static bool is_in_matrix(const edgespell_cells *cells) {
    uint32_t any = 0;
    for (int i = 0; i < EDGESPELL_CELL_WORDS; i++) any |= cells->words[i];
    if (!EDGESPELL_N_CELLS) return !any;
    uint32_t last = cells->words[EDGESPELL_CELL_WORDS - 1];
    return any && !(last >> (EDGESPELL_N_CELLS + 31) % 32 >> 1);
}

edgespell_error edgespell_announce(edgespell_speller *speller, const edgespell_flash *flash) {
    edgespell_error error = check(speller, flash && is_in_matrix(&flash->cells));
    if (error) return error;
    int32_t ahead = (int32_t)(flash->onset - speller->n_samples);
    if (ahead < -(int32_t)speller->n_reachable || ahead > EDGESPELL_FURTHEST_AHEAD) {
        return EDGESPELL_ERROR_LATE;
    }
    if (speller->n_announced - speller->n_polled == EDGESPELL_MAX_FLASHES) {
        return EDGESPELL_ERROR_FULL;
    }
    uint32_t wait = edgespell_signal_wait(&speller->signal, ahead), place = speller->n_announced++;
    for (; place != speller->n_closed; place--) {
        const edgespell_slot *before = slot(speller, place - 1);
        if (before->closes_at - speller->n_samples <= wait) break;
        *slot(speller, place) = *before;
    }
    edgespell_slot *new_slot = slot(speller, place);
    new_slot->closes_at = speller->n_samples + wait;
    new_slot->cells = flash->cells;
    new_slot->trial = flash->trial;
    new_slot->id = flash->id;
    new_slot->is_last = flash->is_last;
    new_slot->is_scored = false;
    return EDGESPELL_OK;
}

bool edgespell_poll(edgespell_speller *speller, edgespell_result *result) {
    if (check(speller, result != NULL) || speller->n_polled == speller->n_closed) return false;
    const edgespell_slot *flash = slot(speller, speller->n_polled++);
    bool is_scored = flash->is_scored;
    result->id = flash->id;
    result->trial = flash->trial;
    result->is_scored = is_scored;
    for (int i = 0; i < EDGESPELL_N_OUTPUTS; i++) {
        result->outputs[i] = is_scored ? flash->outputs[i] : 0;
    }
    result->is_decided = is_scored && flash->choice != EDGESPELL_UNDECIDED;
    result->choice = result->is_decided ? flash->choice : EDGESPELL_NOBODY;
    result->n_scored = is_scored ? flash->n_scored : 0;
    result->symbol = result->is_decided ? edgespell_symbol(result->choice) : "";
    return true;
}

uint32_t edgespell_now(const edgespell_speller *speller) {
    return check(speller, true) ? 0 : speller->n_samples;
}

edgespell_error edgespell_suggest(edgespell_speller *speller, uint16_t trial, uint32_t n_rest,
                                  edgespell_cells *cells) {
    edgespell_error error = check(speller, cells && EDGESPELL_N_CELLS != 0);
    if (error) return error;
    if (!is_current(speller, trial)) {
        speller->n_closed = speller->n_announced;
        speller->has_ended_trial = speller->has_trial;
        speller->ended_trial = speller->trial;
        start_trial(speller, trial);
    }
    edgespell_decider_suggest(&speller->decider, n_rest, cells);
    return EDGESPELL_OK;
}

edgespell_error edgespell_cancel(edgespell_speller *speller) {
    edgespell_error error = check(speller, true);
    if (error) return error;
    if (speller->n_closed != speller->n_announced && !speller->has_ended_trial) {
        speller->trial = slot(speller, speller->n_announced - 1)->trial;
        speller->has_trial = true;
    }
    speller->n_closed = speller->n_announced;
    speller->is_over = true;
    return EDGESPELL_OK;
}

edgespell_error edgespell_restart(edgespell_speller *speller) {
    edgespell_error error = check(speller, true);
    if (error) return error;
    speller->n_closed = speller->n_announced;
    speller->n_samples = speller->n_reachable = 0;
    edgespell_signal_reset(&speller->signal, speller->signal.gain);
    return EDGESPELL_OK;
}

edgespell_error edgespell_new_text(edgespell_speller *speller) {
    edgespell_error error = edgespell_cancel(speller);
    if (!error) edgespell_decider_reset(&speller->decider);
    return error;
}

edgespell_error edgespell_type(edgespell_speller *speller, uint32_t cell) {
    edgespell_cells unused = {{0}};
    edgespell_error error = edgespell_add_cell(&unused, cell);
    if (!error) error = edgespell_cancel(speller);
    if (!error) edgespell_decider_type(&speller->decider, cell);
    return error;
}
