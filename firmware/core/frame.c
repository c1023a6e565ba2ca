#include "frame.h"

#include "fields.h"

enum { END = 0xC0, ESCAPE = 0xDB, ESCAPED_END = 0xDC, ESCAPED_ESCAPE = 0xDD, CRC_BYTES = 4 };

/* zlib's CRC-32, four bits at a time: the table is 64 bytes, not 1 kB. */
#define BIT(c) ((c) >> 1 ^ ((c) & 1 ? 0xEDB88320u : 0))
#define NIBBLE(c) BIT(BIT(BIT(BIT(c))))
#define FOUR(c) NIBBLE(c), NIBBLE(c + 1), NIBBLE(c + 2), NIBBLE(c + 3)

static uint32_t crc32(const uint8_t *bytes, size_t count) {
    static const uint32_t table[16] = {FOUR(0u), FOUR(4u), FOUR(8u), FOUR(12u)};
    uint32_t crc = UINT32_MAX;
    while (count--) {
        crc ^= *bytes++;
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}

size_t es_frame_parse(es_parser *parser, const uint8_t **next, const uint8_t *end) {
    const uint8_t *at = *next;
    size_t length = parser->length, found = 0;
    while (at < end && !found) {
        uint8_t byte = *at++;
        if (byte == END) {
            if (length > CRC_BYTES && !parser->is_spoiled && !parser->is_escaped) {
                length -= CRC_BYTES;
                if (crc32(parser->body, length) == es_get(parser->body + length, 4)) found = length;
            }
            length = 0;
            parser->is_escaped = parser->is_spoiled = false;
            continue;
        }
        if (parser->is_escaped) {
            parser->is_escaped = false;
            if (byte != ESCAPED_END && byte != ESCAPED_ESCAPE) parser->is_spoiled = true;
            byte = byte == ESCAPED_END ? END : ESCAPE;
        } else if (byte == ESCAPE) {
            parser->is_escaped = true;
            continue;
        }
        if (length < sizeof parser->body) {
            parser->body[length++] = byte;
        } else {
            parser->is_spoiled = true;
        }
    }
    parser->length = length;
    *next = at;
    return found;
}

static uint8_t *escape(uint8_t *wire, const uint8_t *bytes, size_t count) {
    while (count--) {
        uint8_t byte = *bytes++;
        if (byte == END || byte == ESCAPE) {
            *wire++ = ESCAPE;
            byte = byte == END ? ESCAPED_END : ESCAPED_ESCAPE;
        }
        *wire++ = byte;
    }
    return wire;
}

size_t es_frame_encode(uint8_t *wire, const uint8_t *body, size_t length) {
    uint8_t crc[CRC_BYTES], *at = wire;
    es_put(crc, crc32(body, length), CRC_BYTES);
    *at++ = END;
    at = escape(escape(at, body, length), crc, CRC_BYTES);
    *at++ = END;
    return (size_t)(at - wire);
}
