/* Private: what the link's source files share. */
#pragma once

#include "edgespell_fields.h"
#include "edgespell_link.h"

static inline uint32_t edgespell_link_ticks(const edgespell_link *link) {
    const edgespell_link_config *config = link->config;
    return config->counter ? config->read_counter(config->context) : 0;
}

/* Consumes bytes from *next up to `end`, or up to the end of the first intact frame. Returns the
 * length of that frame's body, which is in parser->body until the next call, or else 0.
 * Frames that are too long, badly escaped or fail their CRC are dropped. */
size_t edgespell_frame_parse(edgespell_link_parser *parser, const uint8_t **next,
                             const uint8_t *end);

/* `wire` needs EDGESPELL_LINK_WIRE_BYTES(length). Returns the bytes written. */
size_t edgespell_frame_encode(uint8_t *wire, const uint8_t *body, size_t length);

#ifndef EDGESPELL_NO_MODEL

/* One DATA request and its reply. */
typedef struct {
    const uint8_t *next, *end; /* the records; `next` is moved past those consumed */
    uint8_t *out, *out_end;    /* room for results; `out` is moved past those written */
    uint32_t filter_ticks;     /* increased by the time spent on samples */
} edgespell_exchange;

/* Starts a new session. The kept samples stay. */
edgespell_refusal edgespell_records_reset(edgespell_link *link);

/* Feeds records to the speller until they run out, or the room for results does. */
edgespell_refusal edgespell_records_feed(edgespell_link *link, edgespell_exchange *exchange);

edgespell_refusal edgespell_refusal_of(edgespell_error error);

/* Answers a METER request. It leaves the speller in need of a reset. */
edgespell_refusal edgespell_meter_window(edgespell_link *link, const uint8_t *payload,
                                         size_t length);

#endif
