/* The virtual board. */
#include "board.h"

#include "board_spi.h"
#include "registers.h"

void es_board_init(void) {}

size_t es_board_read(uint8_t *bytes, size_t capacity) {
    size_t count = transfer(&RECEIVE, bytes, capacity);
#ifdef ES_ADS1299
    es_board_on_drdy();
#endif
    return count;
}

void es_board_write(const uint8_t *bytes, size_t count) { transfer(&SEND, bytes, count); }

uint32_t es_board_cycles(void) { return 0; }

uint32_t es_board_clock_hz(void) { return ES_CLOCK_HZ; }

void es_board_marker(bool high) { MARKER = high; }

bool es_board_read_marker(void) { return MARKER; }

void es_board_isolate(uint32_t tick_hz) { TICK_HZ = tick_hz; }

void es_board_wait_tick(void) { WAIT_TICK = 1; }

void es_board_reconnect(void) { TICK_HZ = 0; }
