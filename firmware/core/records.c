#include "records.h"

#include "board.h"
#include "engine.h"
#include "fields.h"

enum { NONE = 0, SAMPLE = 1, FLASH = 3, RESTART, CANCEL, TYPE, SUGGEST, NEW_TEXT, N_KINDS };
enum { SCORE = 1, DECISION, SUGGESTION, LATE };
enum { SAMPLE_BYTES = 3 * EDGESPELL_N_SENSORS, FLASH_BYTES = 7 + ES_CELL_BYTES };

edgespell_speller es_speller;

static edgespell_config config = {.rate_hz = EDGESPELL_RATE_HZ,
                                  .units_per_count = EDGESPELL_TRAINING_UNITS_PER_COUNT};
static int32_t kept[ES_KEPT_SAMPLES][EDGESPELL_N_SENSORS];
static uint8_t record[SAMPLE_BYTES > FLASH_BYTES ? SAMPLE_BYTES : FLASH_BYTES], kind;
static uint32_t n_filled, n_kept, score_cycles;
/* The speller is asked only when its answer may have changed. n_to_result is 0 until it was. */
static uint32_t n_to_result;
static bool may_have_results;
static uint16_t n_flashes;
static bool has_engine_failed;

#ifdef EDGESPELL_NO_ENGINE
static const int8_t *invoke(void *context) {
    (void)context;
    return es_engine_invoke();
}
#endif

void es_records_init(void) {
#ifdef EDGESPELL_NO_ENGINE
    config.invoke = invoke;
    if (es_engine_init()) config.input = es_engine_input();
#endif
}

es_refusal es_records_reset(void) {
    kind = NONE;
    n_flashes = 0;
    has_engine_failed = false;
    n_kept = n_to_result = 0;
    return edgespell_init(&es_speller, &config) ? ES_REFUSED_ENGINE : ES_ACCEPTED;
}

const int32_t *es_records_kept(uint32_t index) { return kept[index % ES_KEPT_SAMPLES]; }

es_refusal es_refusal_of(edgespell_error error) {
    return error == EDGESPELL_OK             ? ES_ACCEPTED
           : error == EDGESPELL_ERROR_FULL   ? ES_REFUSED_TOO_MANY_WINDOWS
           : error == EDGESPELL_ERROR_ENGINE ? ES_REFUSED_ENGINE
                                             : ES_REFUSED_MALFORMED;
}

static uint8_t *put_result(uint8_t *out, const edgespell_result *result) {
    if (result->is_scored) {
        *out++ = SCORE;
        out = es_put(es_put(out, result->id, 2), score_cycles, 4);
        for (int i = 0; i < EDGESPELL_N_OUTPUTS; i++) *out++ = (uint8_t)result->outputs[i];
    }
    if (result->is_decided) {
        *out++ = DECISION;
        *out++ = (uint8_t)result->trial;
        out = es_put(es_put(out, (uint16_t)result->choice, 2), result->n_scored, 2);
    }
    return out;
}

static edgespell_error push_kept(uint32_t *cycles) {
    uint32_t start = es_board_cycles();
    edgespell_error error = edgespell_push(&es_speller, kept[0], n_kept);
    *cycles += es_board_cycles() - start;
    n_kept = 0;
    return error;
}

/* A window's last sample is pushed alone, so that its cycles are those of the score. */
static edgespell_error take_sample(const uint8_t *counts, uint32_t *filter_cycles) {
    if (!n_to_result) n_to_result = edgespell_samples_to_result(&es_speller);
    bool is_closing = !--n_to_result;
    if (is_closing && n_kept) push_kept(filter_cycles);
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) kept[n_kept][s] = es_get_count(counts + 3 * s);
    n_kept++;
    if (is_closing) {
        score_cycles = 0;
        may_have_results = true;
        return push_kept(&score_cycles);
    }
    return n_kept == ES_KEPT_SAMPLES ? push_kept(filter_cycles) : EDGESPELL_OK;
}

void es_records_take(const uint8_t *counts) {
    uint32_t cycles = 0;
    if (take_sample(counts, &cycles)) has_engine_failed = true;
}

void es_records_restart(void) {
    n_kept = n_to_result = 0;
    may_have_results = true;
    edgespell_restart(&es_speller);
}

static edgespell_error take_flash(es_exchange *exchange) {
    edgespell_flash flash = {
        es_get(record, 4), {{0}}, (uint16_t)es_get(record + 4, 2), n_flashes++, record[6] & 1};
    for (int i = 7; i < FLASH_BYTES; i++) {
        flash.cells.words[(i - 7) / 4] |= (uint32_t)record[i] << (i - 7) % 4 * 8;
    }
    edgespell_error error = edgespell_announce(&es_speller, &flash);
    if (error != EDGESPELL_ERROR_LATE) return error;
    exchange->out = es_put(es_put(exchange->out, LATE, 1), flash.id, 2);
    return EDGESPELL_OK;
}

static edgespell_error suggest(es_exchange *exchange) {
    edgespell_cells cells = {{0}};
    uint16_t trial = (uint16_t)es_get(record, 2);
    edgespell_error error = edgespell_suggest(&es_speller, trial, record[2], &cells);
    *exchange->out++ = SUGGESTION;
    for (int i = 0; i < ES_CELL_BYTES; i++) {
        *exchange->out++ = (uint8_t)(cells.words[i / 4] >> i % 4 * 8);
    }
    return error;
}

static edgespell_error obey(es_exchange *exchange, uint8_t whole) {
    if (whole == SAMPLE) return take_sample(record, &exchange->filter_cycles);
    /* None of these samples closes a window, so this cannot fail. */
    if (n_kept) push_kept(&exchange->filter_cycles);
    n_to_result = 0;
    may_have_results |= whole != FLASH;
    switch (whole) {
        case FLASH:
            return take_flash(exchange);
        case RESTART:
            return edgespell_restart(&es_speller);
        case CANCEL:
            return edgespell_cancel(&es_speller);
        case TYPE:
            return edgespell_type(&es_speller, es_get(record, 2));
        case SUGGEST:
            return suggest(exchange);
        case NEW_TEXT:
            return edgespell_new_text(&es_speller);
        default:
            return EDGESPELL_ERROR_ARGUMENT;
    }
}

static es_refusal take_record(es_exchange *exchange) {
    static const uint16_t sizes[N_KINDS] = {
        [SAMPLE] = SAMPLE_BYTES, [FLASH] = FLASH_BYTES, [TYPE] = 2, [SUGGEST] = 3};
    if (kind == NONE) {
        kind = *exchange->next++;
        n_filled = 0;
        if (kind >= N_KINDS) return ES_REFUSED_MALFORMED;
    }
    size_t missing = sizes[kind] - n_filled, available = (size_t)(exchange->end - exchange->next);
    size_t count = missing < available ? missing : available;
    __builtin_memcpy(record + n_filled, exchange->next, count);
    exchange->next += count;
    n_filled += (uint32_t)count;
    if (count < missing) return ES_ACCEPTED;
    uint8_t whole = kind;
    kind = NONE;
    return es_refusal_of(obey(exchange, whole));
}

es_refusal es_records_feed(es_exchange *exchange) {
    es_refusal refusal = has_engine_failed ? ES_REFUSED_ENGINE : ES_ACCEPTED;
    while (!refusal && exchange->out_end - exchange->out >= ES_RESULT_BYTES) {
        edgespell_result result;
        may_have_results = may_have_results && edgespell_poll(&es_speller, &result);
        if (may_have_results) {
            exchange->out = put_result(exchange->out, &result);
        } else if (exchange->next < exchange->end) {
            refusal = take_record(exchange);
        } else {
            break;
        }
    }
    return refusal;
}
