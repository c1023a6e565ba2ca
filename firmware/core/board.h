/* All that the firmware needs from hardware. A board implements these functions, and for an
 * ADS1299 those of board_spi.h. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts the clock, the marker pin (low), the link and the cycle counter. */
void es_board_init(void);

/* Sleeps until bytes have arrived, then moves up to `capacity` of them and returns how many.
 * At least ES_FRAME_BYTES must be kept for the caller while it is busy elsewhere. */
size_t es_board_read(uint8_t *bytes, size_t capacity);

/* Returns once the last byte has been handed to the hardware. */
void es_board_write(const uint8_t *bytes, size_t count);

/* Core clock cycles, wrapping at 2^32. Always 0 on a board that cannot count them. */
uint32_t es_board_cycles(void);

uint32_t es_board_clock_hz(void);

/* Sets the pin that tells a meter when a window is open. */
void es_board_marker(bool high);

/* Turns off the link, the cycle counter and their clocks, and starts ticking at `tick_hz`
 * (10 to 8192). */
void es_board_isolate(uint32_t tick_hz);

/* Sleeps until the next tick. Ticks that passed meanwhile are kept: each ends one call at once. */
void es_board_wait_tick(void);

/* Undoes es_board_isolate(). */
void es_board_reconnect(void);

/* Optional. Turns the cycle counter on again, at each handshake: a debugger may have stopped it. */
void es_board_revive_counter(void);

/* Optional. The marker pin's true level, by which `edgespell check` finds a short circuit. */
bool es_board_read_marker(void);
