/* An ADS1299 on an nRF52. board.toml defines ES_CS_PIN, ES_MOSI_PIN, ES_MISO_PIN, ES_SCK_PIN and
 * ES_DRDY_PIN. */
#include "board_spi.h"
#include "nrf_pins.h"

_Static_assert(ES_SPI_HZ == 1000000 || ES_SPI_HZ == 2000000 || ES_SPI_HZ == 4000000 ||
                   ES_SPI_HZ == 8000000,
               "spi_hz must be 1, 2, 4 or 8 MHz");

/* The SPI block reads its clock back, so that pin's input buffer stays connected. */
enum { CLOCK_OUTPUT = 1, ONE_MHZ = 0x10000000, EVENT_MODE = 1, FALLING = 2 << 16 };

void es_board_spi_init(void) {
    drive(ES_CS_PIN, true);
    configure(ES_CS_PIN, OUTPUT);
    configure(ES_SCK_PIN, CLOCK_OUTPUT);
    configure(ES_MOSI_PIN, OUTPUT);
    configure(ES_MISO_PIN, PULLED_DOWN_INPUT);
    configure(ES_DRDY_PIN, PULLED_UP_INPUT);
    SPI0_PSELSCK = ES_SCK_PIN;
    SPI0_PSELMOSI = ES_MOSI_PIN;
    SPI0_PSELMISO = ES_MISO_PIN;
    SPI0_FREQUENCY = ES_SPI_HZ / 1000000 * (uint32_t)ONE_MHZ;
    SPI0_CONFIG = SPI0_CONFIG_CPHA;
    SPI0_ENABLE = 1;
    GPIOTE_CONFIG = EVENT_MODE | ES_DRDY_PIN << 8 | FALLING;
    GPIOTE_INTENSET = GPIOTE_INTENSET_IN0;
    es_enable_slow_interrupt(GPIOTE_IRQ);
}

void es_board_on_drdy(void) {
    GPIOTE_EVENTS_IN = 0;
    (void)GPIOTE_EVENTS_IN; /* lets the write land before the handler returns */
    es_front_end_on_ready();
}

void es_board_spi_select(bool is_selected) { drive(ES_CS_PIN, !is_selected); }

/* Both data registers hold two bytes. With the next byte waiting, the clock never pauses. */
void es_board_spi_transfer(uint8_t *bytes, size_t count) {
    if (count) SPI0_TXD = *bytes;
    for (; count--; bytes++) {
        if (count) SPI0_TXD = bytes[1];
        while (!SPI0_EVENTS_READY) {
        }
        SPI0_EVENTS_READY = 0;
        *bytes = (uint8_t)SPI0_RXD;
    }
}

void es_board_wait_us(uint32_t microseconds) { es_spin(microseconds, ES_CLOCK_HZ); }
