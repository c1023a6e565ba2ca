/* Frames on a byte stream: SLIP delimiters and escapes around a body and its CRC-32. */
#include "edgespell_link_parts.h"

enum {
    EDGESPELL_SLIP_END = 0xC0,
    EDGESPELL_SLIP_ESCAPE = 0xDB,
    EDGESPELL_SLIP_ESCAPED_END = 0xDC,
    EDGESPELL_SLIP_ESCAPED_ESCAPE = 0xDD,
    EDGESPELL_CRC_BYTES = 4
};
enum { EDGESPELL_USB_PACKET_BYTES = 64 };

/* zlib's CRC-32, four bits at a time: the table is 64 bytes, not 1 kB. */
#define EDGESPELL_CRC_BIT(c) ((c) >> 1 ^ ((c)&1 ? 0xEDB88320u : 0))
#define EDGESPELL_CRC_NIBBLE(c) \
    EDGESPELL_CRC_BIT(EDGESPELL_CRC_BIT(EDGESPELL_CRC_BIT(EDGESPELL_CRC_BIT(c))))
#define EDGESPELL_CRC_FOUR(c)                                                          \
    EDGESPELL_CRC_NIBBLE(c), EDGESPELL_CRC_NIBBLE(c + 1), EDGESPELL_CRC_NIBBLE(c + 2), \
        EDGESPELL_CRC_NIBBLE(c + 3)

static uint32_t crc32(const uint8_t *bytes, size_t count) {
    static const uint32_t table[16] = {EDGESPELL_CRC_FOUR(0u), EDGESPELL_CRC_FOUR(4u),
                                       EDGESPELL_CRC_FOUR(8u), EDGESPELL_CRC_FOUR(12u)};
    uint32_t crc = UINT32_MAX;
    while (count--) {
        crc ^= *bytes++;
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}

size_t edgespell_frame_parse(edgespell_link_parser *parser, const uint8_t **next,
                             const uint8_t *end) {
    const uint8_t *at = *next;
    size_t length = parser->length, found = 0;
    while (at < end && !found) {
        uint8_t byte = *at++;
        if (byte == EDGESPELL_SLIP_END) {
            if (length > EDGESPELL_CRC_BYTES && !parser->is_spoiled && !parser->is_escaped) {
                length -= EDGESPELL_CRC_BYTES;
                if (crc32(parser->body, length) == edgespell_get(parser->body + length, 4))
                    found = length;
            }
            length = 0;
            parser->is_escaped = parser->is_spoiled = false;
            continue;
        }
        if (parser->is_escaped) {
            parser->is_escaped = false;
            if (byte != EDGESPELL_SLIP_ESCAPED_END && byte != EDGESPELL_SLIP_ESCAPED_ESCAPE)
                parser->is_spoiled = true;
            byte = byte == EDGESPELL_SLIP_ESCAPED_END ? EDGESPELL_SLIP_END : EDGESPELL_SLIP_ESCAPE;
        } else if (byte == EDGESPELL_SLIP_ESCAPE) {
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
        if (byte == EDGESPELL_SLIP_END || byte == EDGESPELL_SLIP_ESCAPE) {
            *wire++ = EDGESPELL_SLIP_ESCAPE;
            byte = byte == EDGESPELL_SLIP_END ? EDGESPELL_SLIP_ESCAPED_END
                                              : EDGESPELL_SLIP_ESCAPED_ESCAPE;
        }
        *wire++ = byte;
    }
    return wire;
}

size_t edgespell_frame_encode(uint8_t *wire, const uint8_t *body, size_t length) {
    uint8_t crc[EDGESPELL_CRC_BYTES], *at = wire;
    edgespell_put(crc, crc32(body, length), EDGESPELL_CRC_BYTES);
    *at++ = EDGESPELL_SLIP_END;
    at = escape(escape(at, body, length), crc, EDGESPELL_CRC_BYTES);
    *at++ = EDGESPELL_SLIP_END;
    /* USB holds back a transfer that ends with a full packet, unless the driver thinks of that. */
    if ((at - wire) % EDGESPELL_USB_PACKET_BYTES == 0) *at++ = EDGESPELL_SLIP_END;
    return (size_t)(at - wire);
}
