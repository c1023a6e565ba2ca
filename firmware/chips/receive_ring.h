/* Bytes from a UART's interrupt to the main loop, so that none is lost during an inference.
 * Include it in one file: it defines es_board_read(). */
#pragma once

#include "board.h"
#include "board_spi.h"
#include "cortex_m.h"

/* The host may send a frame again before the first is answered. */
#define RING_BYTES 512
_Static_assert(RING_BYTES >= 2 * ES_FRAME_BYTES, "the ring must hold two frames");

static volatile uint8_t ring[RING_BYTES];
static volatile uint32_t n_received, n_read;

/* A byte with no room is dropped; its frame then fails the CRC and comes again. */
static inline void ring_put(uint8_t byte) {
    if (n_received - n_read == RING_BYTES) return;
    ring[n_received % RING_BYTES] = byte;
    n_received++;
}

size_t es_board_read(uint8_t *bytes, size_t capacity) {
    ES_SLEEP_UNTIL(n_received != n_read || es_front_end_has_samples());
    size_t count = 0;
    for (; count < capacity && n_read != n_received; n_read++)
        bytes[count++] = ring[n_read % RING_BYTES];
    return count;
}
