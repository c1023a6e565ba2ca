/* Private: little-endian fields of `width` bytes, at any address. */
#pragma once

#include <stdint.h>

static inline uint32_t edgespell_get(const uint8_t *bytes, unsigned width) {
    uint32_t value = 0;
    for (unsigned i = 0; i < width; i++) value |= (uint32_t)bytes[i] << 8 * i;
    return value;
}

/* Returns the address after the field. */
static inline uint8_t *edgespell_put(uint8_t *bytes, uint32_t value, unsigned width) {
    for (unsigned i = 0; i < width; i++) *bytes++ = (uint8_t)(value >> 8 * i);
    return bytes;
}

/* A signed 24-bit count. */
static inline int32_t edgespell_get_count(const uint8_t *bytes) {
    return (int32_t)edgespell_get(bytes, 2) + (int8_t)bytes[2] * 65536;
}
