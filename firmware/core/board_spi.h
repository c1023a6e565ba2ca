/* What the firmware needs from a board besides board.h, if it is built with an ADS1299. ES_ADS1299
 * is then defined. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts SPI in mode 1 at ES_SPI_HZ, takes CS high, and enables an interrupt on DRDY's falling
 * edge. That must not block the link's interrupt: it takes up to 0.1 ms. */
void es_board_spi_init(void);

/* That interrupt's handler. It calls es_front_end_on_ready(). */
void es_board_on_drdy(void);

/* True takes CS low. */
void es_board_spi_select(bool is_selected);

/* Sends the bytes, and puts those received in their place. */
void es_board_spi_transfer(uint8_t *bytes, size_t count);

/* Waits at least this long, up to 160,000, also within an interrupt. */
void es_board_wait_us(uint32_t microseconds);

/* The firmware supplies the rest. */

void es_front_end_on_ready(void);

/* While this is true, es_board_read() must not sleep, but return what it has, even nothing. */
#ifdef ES_ADS1299
bool es_front_end_has_samples(void);
#else
static inline bool es_front_end_has_samples(void) { return false; }
#endif
