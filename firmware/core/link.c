#include "link.h"

#include "board.h"
#include "fields.h"
#include "frame.h"
#include "front_end.h"

/* An image without a model only passes on its front end's samples, for a calibration. */
#ifdef ES_NO_MODEL
#define EDGESPELL_MODEL_ID {0, 0, 0, 0, 0, 0, 0, 0}
#define ES_RESULT_BYTES 0
#else
#include "metering.h"
#include "records.h"
#endif

enum { WIRE_VERSION = 2 };
enum { HELLO = 1, DATA, METER, CHIP, SAMPLES, REPLY = 0x80, REFUSAL = 0xFF };
enum { HEADER_BYTES = 3, DATA_HEADER_BYTES = 6, METER_BYTES = 9 };

#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define DATA_REPLY_BYTES (DATA_HEADER_BYTES + 3 * ES_RESULT_BYTES)
#define REPLY_BYTES (HEADER_BYTES + LARGER(DATA_REPLY_BYTES, ES_SAMPLES_REPLY_BYTES))

static es_parser parser;
static uint8_t last_reply[ES_WIRE_BYTES(REPLY_BYTES)];
static size_t last_reply_length;
static uint16_t last_number;
static bool has_session;

__attribute__((weak)) void es_board_revive_counter(void) {}

void es_link_init(void) {
#ifndef ES_NO_MODEL
    es_records_init();
#endif
}

static es_refusal hello(uint8_t **out) {
    static const uint8_t model_id[] = EDGESPELL_MODEL_ID;
    es_front_end_standby();
    es_board_revive_counter();
#ifndef ES_NO_MODEL
    if (es_records_reset()) return ES_REFUSED_ENGINE;
#endif
    uint8_t *at = es_put(*out, WIRE_VERSION, 1);
    for (size_t i = 0; i < sizeof model_id; i++) *at++ = model_id[i];
    at = es_put(es_put(at, ES_BUILD_ID, 4), ES_FRAME_BYTES, 2);
    *out = es_put(at, es_board_clock_hz(), 4);
    return ES_ACCEPTED;
}

#ifndef ES_NO_MODEL
static es_refusal data(const uint8_t *payload, size_t length, uint8_t **out) {
    es_exchange exchange = {payload, payload + length, *out + DATA_HEADER_BYTES,
                            *out + DATA_REPLY_BYTES, 0};
    es_refusal error = es_records_feed(&exchange);
    es_put(es_put(*out, (uint32_t)(exchange.next - payload), 2), exchange.filter_cycles, 4);
    *out = exchange.out;
    return error;
}

static es_refusal meter(const uint8_t *payload, size_t length) {
    if (length != METER_BYTES) return ES_REFUSED_MALFORMED;
    es_front_end_standby();
    return es_meter_window(payload[0], es_get(payload + 1, 4), es_get(payload + 5, 2),
                           es_get(payload + 7, 2));
}
#endif

static es_refusal obey(uint8_t type, const uint8_t *payload, size_t length, uint8_t **out) {
    switch (type) {
        case HELLO:
            return hello(out);
#ifndef ES_NO_MODEL
        case DATA:
            return data(payload, length, out);
        case METER:
            return meter(payload, length);
#endif
#ifdef ES_ADS1299
        case CHIP:
            return es_front_end_command(payload, length, out);
        case SAMPLES:
            return es_front_end_samples(out);
#endif
        default:
            return ES_REFUSED_MALFORMED;
    }
}

static void refuse(uint16_t number, es_refusal error) {
    uint8_t body[] = {REFUSAL, (uint8_t)number, (uint8_t)(number >> 8), (uint8_t)error};
    uint8_t wire[ES_WIRE_BYTES(sizeof body)];
    es_board_write(wire, es_frame_encode(wire, body, sizeof body));
}

static void answer(uint8_t type, uint16_t number, const uint8_t *payload, size_t length) {
    bool is_repeat = has_session && number == last_number && type != HELLO;
    if (type != HELLO && !is_repeat && !(has_session && number == (uint16_t)(last_number + 1))) {
        refuse(number, has_session ? ES_REFUSED_OUT_OF_ORDER : ES_REFUSED_NO_SESSION);
        return;
    }
    /* A repeat means that the reply was lost. Its work must not be done twice. */
    if (!is_repeat) {
        uint8_t reply[REPLY_BYTES], *out = es_put(es_put(reply, type | REPLY, 1), number, 2);
        es_refusal error = obey(type, payload, length, &out);
        es_front_end_stay_awake();
        has_session = !error;
        if (error) {
            refuse(number, error);
            return;
        }
        last_number = number;
        last_reply_length = es_frame_encode(last_reply, reply, (size_t)(out - reply));
    }
    es_board_write(last_reply, last_reply_length);
}

void es_link_receive(const uint8_t *bytes, size_t count) {
    const uint8_t *end = bytes + count, *body = parser.body;
    while (bytes < end) {
        size_t length = es_frame_parse(&parser, &bytes, end);
        /* Replies are ignored, or a line that echoes would keep the device talking to itself. */
        if (length >= HEADER_BYTES && !(body[0] & REPLY)) {
            answer(body[0], (uint16_t)es_get(body + 1, 2), body + HEADER_BYTES,
                   length - HEADER_BYTES);
        }
    }
}
