/* The records that DATA frames carry, as calls on the speller. A record may be split across
 * frames. */
#include "edgespell_link_parts.h"

#ifndef EDGESPELL_NO_MODEL

#include "edgespell_integers.h"

enum {
    EDGESPELL_RECORD_NONE = 0,
    EDGESPELL_RECORD_SAMPLE = 1,
    EDGESPELL_RECORD_FLASH = 3,
    EDGESPELL_RECORD_RESTART,
    EDGESPELL_RECORD_CANCEL,
    EDGESPELL_RECORD_TYPE,
    EDGESPELL_RECORD_SUGGEST,
    EDGESPELL_RECORD_NEW_TEXT,
    EDGESPELL_RECORD_DELAY,
    EDGESPELL_RECORD_LOOSE,
    EDGESPELL_RECORD_PREVIEW,
    EDGESPELL_RECORD_PAGE,
    EDGESPELL_RECORD_NO_PAGE,
    EDGESPELL_RECORD_N_KINDS
};
enum {
    EDGESPELL_RESULT_SCORE = 1,
    EDGESPELL_RESULT_DECISION,
    EDGESPELL_RESULT_SUGGESTION,
    EDGESPELL_RESULT_LATE,
    EDGESPELL_RESULT_STATUS,
    EDGESPELL_RESULT_EDIT,
    EDGESPELL_RESULT_PREVIEW
};

edgespell_refusal edgespell_records_reset(edgespell_link *link) {
    const edgespell_config config = {.rate_hz = EDGESPELL_RATE_HZ,
                                     .units_per_count = EDGESPELL_TRAINING_UNITS_PER_COUNT,
                                     .input = link->config->input,
                                     .invoke = link->config->invoke,
                                     .context = link->config->context};
    link->record_kind = EDGESPELL_RECORD_NONE;
    link->n_flashes = 0;
    link->has_engine_failed = false;
    link->n_kept = link->n_to_result = 0;
    return edgespell_init(&link->speller, &config) ? EDGESPELL_REFUSED_ENGINE : EDGESPELL_ACCEPTED;
}

edgespell_refusal edgespell_refusal_of(edgespell_error error) {
    return error == EDGESPELL_OK             ? EDGESPELL_ACCEPTED
           : error == EDGESPELL_ERROR_FULL   ? EDGESPELL_REFUSED_TOO_MANY_WINDOWS
           : error == EDGESPELL_ERROR_ENGINE ? EDGESPELL_REFUSED_ENGINE
                                             : EDGESPELL_REFUSED_MALFORMED;
}

#if EDGESPELL_N_WORD_KEYS
/* With its closing zero. */
static uint8_t *put_string(uint8_t *out, const char *string) {
    while ((*out++ = (uint8_t)*string)) string++;
    return out;
}

static uint8_t *put_edit(uint8_t *out, const edgespell_edit *edit) {
    *out++ = edit->n_erased;
    return put_string(put_string(out, edit->text), edit->word);
}

static edgespell_error preview(edgespell_link *link, edgespell_exchange *exchange) {
    const uint32_t cell = edgespell_get(link->record, 2);
    edgespell_edit edit;
    edgespell_error error = edgespell_preview(&link->speller, cell, &edit);
    if (error) return error;
    *exchange->out++ = EDGESPELL_RESULT_PREVIEW;
    exchange->out = put_edit(edgespell_put(exchange->out, cell, 2), &edit);
    return EDGESPELL_OK;
}
#endif

static uint8_t *put_result(edgespell_link *link, uint8_t *out, const edgespell_result *result) {
    if (result->is_scored) {
        *out++ = EDGESPELL_RESULT_SCORE;
        out = edgespell_put(edgespell_put(out, result->id, 2), link->score_ticks, 4);
        for (int i = 0; i < EDGESPELL_N_OUTPUTS; i++) *out++ = (uint8_t)result->outputs[i];
    }
    if (result->is_decided) {
        *out++ = EDGESPELL_RESULT_DECISION;
        *out++ = (uint8_t)result->trial;
        out = edgespell_put(edgespell_put(out, (uint16_t)result->choice, 2), result->n_scored, 2);
#if EDGESPELL_N_WORD_KEYS
        out = put_edit(edgespell_put(out, EDGESPELL_RESULT_EDIT, 1), &result->edit);
#endif
    }
    if (EDGESPELL_ADAPTS && (result->is_decided || result->have_sensors_changed)) {
        *out++ = EDGESPELL_RESULT_STATUS;
        out = edgespell_put(out, result->id, 2);
        *out++ = (uint8_t)result->delay_ms;
        *out++ = EDGESPELL_LINK_STATE_BYTES;
        EDGESPELL_MEMSET(out, 0, EDGESPELL_LINK_STATE_BYTES);
        for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
            out[s / 4] |= (uint8_t)(result->sensors[s] << s % 4 * 2);
        }
        out += EDGESPELL_LINK_STATE_BYTES;
    }
    return out;
}

static edgespell_error push_kept(edgespell_link *link, uint32_t *ticks) {
    uint32_t start = edgespell_link_ticks(link);
    edgespell_error error = edgespell_push(&link->speller, link->kept[0], link->n_kept);
    *ticks += edgespell_link_ticks(link) - start;
    link->n_kept = 0;
    return error;
}

/* A window's last sample is pushed alone, so that its time is that of the score. */
static edgespell_error take_sample(edgespell_link *link, const int32_t *counts,
                                   uint32_t *filter_ticks) {
    if (!link->n_to_result) link->n_to_result = edgespell_samples_to_result(&link->speller);
    bool is_closing = !--link->n_to_result;
    if (is_closing && link->n_kept) push_kept(link, filter_ticks);
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) link->kept[link->n_kept][s] = counts[s];
    link->n_kept++;
    if (is_closing) {
        link->score_ticks = 0;
        link->may_have_results = true;
        return push_kept(link, &link->score_ticks);
    }
    return link->n_kept == EDGESPELL_LINK_KEPT_SAMPLES ? push_kept(link, filter_ticks)
                                                       : EDGESPELL_OK;
}

void edgespell_link_push(edgespell_link *link, const int32_t *counts) {
    uint32_t ticks = 0;
    if (take_sample(link, counts, &ticks)) link->has_engine_failed = true;
}

void edgespell_link_restart(edgespell_link *link) {
    link->n_kept = link->n_to_result = 0;
    link->may_have_results = true;
    edgespell_restart(&link->speller);
}

static edgespell_error take_flash(edgespell_link *link, edgespell_exchange *exchange) {
    edgespell_flash flash = {edgespell_get(link->record, 4),
                             {{0}},
                             (uint16_t)edgespell_get(link->record + 4, 2),
                             link->n_flashes++,
                             link->record[6] & 1};
    for (int i = 7; i < EDGESPELL_LINK_FLASH_BYTES; i++) {
        flash.cells.words[(i - 7) / 4] |= (uint32_t)link->record[i] << (i - 7) % 4 * 8;
    }
    edgespell_error error = edgespell_announce(&link->speller, &flash);
    if (error != EDGESPELL_ERROR_LATE) return error;
    exchange->out =
        edgespell_put(edgespell_put(exchange->out, EDGESPELL_RESULT_LATE, 1), flash.id, 2);
    return EDGESPELL_OK;
}

static edgespell_error suggest(edgespell_link *link, edgespell_exchange *exchange) {
    edgespell_cells cells = {{0}};
    uint16_t trial = (uint16_t)edgespell_get(link->record, 2);
    edgespell_error error = edgespell_suggest(&link->speller, trial, link->record[2], &cells);
    *exchange->out++ = EDGESPELL_RESULT_SUGGESTION;
    for (int i = 0; i < EDGESPELL_LINK_CELL_BYTES; i++) {
        *exchange->out++ = (uint8_t)(cells.words[i / 4] >> i % 4 * 8);
    }
    return error;
}

static edgespell_error obey(edgespell_link *link, edgespell_exchange *exchange, uint8_t whole) {
    if (whole == EDGESPELL_RECORD_SAMPLE) {
        int32_t *counts = link->arriving;
        for (int s = 0; s < EDGESPELL_N_SENSORS; s++)
            counts[s] = edgespell_get_count(link->record + 3 * s);
        return take_sample(link, counts, &exchange->filter_ticks);
    }
    /* None of these samples closes a window, so this cannot fail. */
    if (link->n_kept) push_kept(link, &exchange->filter_ticks);
    link->n_to_result = 0;
    link->may_have_results |= whole != EDGESPELL_RECORD_FLASH;
    switch (whole) {
        case EDGESPELL_RECORD_FLASH:
            return take_flash(link, exchange);
        case EDGESPELL_RECORD_RESTART:
            return edgespell_restart(&link->speller);
        case EDGESPELL_RECORD_CANCEL:
            return edgespell_cancel(&link->speller);
        case EDGESPELL_RECORD_TYPE:
            return edgespell_type(&link->speller, edgespell_get(link->record, 2));
        case EDGESPELL_RECORD_SUGGEST:
            return suggest(link, exchange);
        case EDGESPELL_RECORD_NEW_TEXT:
            return edgespell_new_text(&link->speller);
        case EDGESPELL_RECORD_DELAY:
            return edgespell_set_delay_ms(&link->speller, (int8_t)link->record[0]);
        case EDGESPELL_RECORD_LOOSE:
            return edgespell_set_loose(&link->speller, edgespell_get(link->record, 2),
                                       link->record[2]);
#if EDGESPELL_N_WORD_KEYS
        case EDGESPELL_RECORD_PREVIEW:
            return preview(link, exchange);
#endif
        case EDGESPELL_RECORD_PAGE:
            return edgespell_set_page(&link->speller, link->record);
        case EDGESPELL_RECORD_NO_PAGE:
            return edgespell_set_page(&link->speller, NULL);
        default:
            return EDGESPELL_ERROR_ARGUMENT;
    }
}

static edgespell_refusal take_record(edgespell_link *link, edgespell_exchange *exchange) {
    static const uint16_t sizes[EDGESPELL_RECORD_N_KINDS] = {
        [EDGESPELL_RECORD_SAMPLE] = EDGESPELL_LINK_SAMPLE_BYTES,
        [EDGESPELL_RECORD_FLASH] = EDGESPELL_LINK_FLASH_BYTES,
        [EDGESPELL_RECORD_TYPE] = 2,
        [EDGESPELL_RECORD_SUGGEST] = 3,
        [EDGESPELL_RECORD_DELAY] = 1,
        [EDGESPELL_RECORD_LOOSE] = 3,
        [EDGESPELL_RECORD_PREVIEW] = 2,
        [EDGESPELL_RECORD_PAGE] = EDGESPELL_N_CELLS};
    if (link->record_kind == EDGESPELL_RECORD_NONE) {
        link->record_kind = *exchange->next++;
        link->n_filled = 0;
        if (link->record_kind >= EDGESPELL_RECORD_N_KINDS) return EDGESPELL_REFUSED_MALFORMED;
    }
    size_t missing = sizes[link->record_kind] - link->n_filled,
           available = (size_t)(exchange->end - exchange->next);
    size_t count = missing < available ? missing : available;
    EDGESPELL_MEMCPY(link->record + link->n_filled, exchange->next, count);
    exchange->next += count;
    link->n_filled += (uint32_t)count;
    if (count < missing) return EDGESPELL_ACCEPTED;
    uint8_t whole = link->record_kind;
    link->record_kind = EDGESPELL_RECORD_NONE;
    return edgespell_refusal_of(obey(link, exchange, whole));
}

edgespell_refusal edgespell_records_feed(edgespell_link *link, edgespell_exchange *exchange) {
    edgespell_refusal refusal =
        link->has_engine_failed ? EDGESPELL_REFUSED_ENGINE : EDGESPELL_ACCEPTED;
    while (!refusal && exchange->out_end - exchange->out >= EDGESPELL_LINK_RESULT_BYTES) {
        edgespell_result result;
        link->may_have_results = link->may_have_results && edgespell_poll(&link->speller, &result);
        if (link->may_have_results) {
            exchange->out = put_result(link, exchange->out, &result);
        } else if (exchange->next < exchange->end) {
            refusal = take_record(link, exchange);
        } else {
            break;
        }
    }
    return refusal;
}

#endif
