/* The virtual board's ADS1299. The emulator has no interrupts, so DRDY's handler is called wherever
 * time has passed: after a sleep, and after a long wait. */
#include "board_spi.h"
#include "registers.h"

/* The handler's own waits are shorter, and it must not interrupt itself. */
#define LONG_WAIT_US 10

void es_board_spi_init(void) { SPI_HZ = ES_SPI_HZ; }

void es_board_on_drdy(void) {
    for (uint32_t n_edges = DRDY_EDGES; n_edges; n_edges--) es_front_end_on_ready();
}

void es_board_spi_select(bool is_selected) { CHIP_SELECT = is_selected; }

void es_board_spi_transfer(uint8_t *bytes, size_t count) { transfer(&SPI, bytes, count); }

void es_board_wait_us(uint32_t microseconds) {
    WAIT_US = microseconds;
    if (microseconds >= LONG_WAIT_US) es_board_on_drdy();
}
