/* Boards with an nRF51 or nRF52. board.toml defines ES_TX_PIN, ES_RX_PIN and ES_MARKER_PIN
 * (32 times the port, plus the pin), ES_HAS_DCDC if the board has the inductors for it, and
 * ES_RTS_PIN if its serial bridge watches one. */
#include "nrf_pins.h"
#include "receive_ring.h"

#ifdef __ARM_ARCH_6M__
#define IS_NRF51 1
#else
#define IS_NRF51 0
#endif

enum { UART_ENABLED = 4, TIMER_32_BITS = 3, RTC_HZ = 32768 };

/* In 1/256 of an RTC count, so that they wrap together with its 24 bits. */
static uint32_t tick_period, next_tick;

static void on_uart(void) {
    while (UART0_EVENTS_RXDRDY) {
        /* In this order: reading RXD raises the event again if another byte is waiting. */
        UART0_EVENTS_RXDRDY = 0;
        ring_put((uint8_t)UART0_RXD);
    }
}

static void on_rtc(void) {
    RTC1_EVENTS_COMPARE = 0;
    (void)RTC1_EVENTS_COMPARE; /* lets the write land before the handler returns */
}

ES_BOARD_VECTORS static const es_handler vectors[] = {
    [1 + UART0_IRQ] = on_uart,
    [1 + RTC1_IRQ] = on_rtc,
#ifdef ES_ADS1299
    [1 + GPIOTE_IRQ] = es_board_on_drdy,
#endif
};

static void connect(void) {
    /* The internal oscillator is too loose for a UART. */
    CLOCK_EVENTS_HFCLKSTARTED = 0;
    CLOCK_TASKS_HFCLKSTART = 1;
    es_await(&CLOCK_EVENTS_HFCLKSTARTED, 1, 1);
    if (IS_NRF51) {
        TIMER0_BITMODE = TIMER_32_BITS;
        TIMER0_PRESCALER = 0;
        TIMER0_TASKS_START = 1;
    } else {
        es_count_cycles(true);
    }
    drive(ES_TX_PIN, true);
    configure(ES_TX_PIN, OUTPUT);
    configure(ES_RX_PIN, PULLED_UP_INPUT);
    UART0_PSELTXD = ES_TX_PIN;
    UART0_PSELRXD = ES_RX_PIN;
    /* The baud rate as a fraction of 16 MHz, of which the upper 20 bits count. */
    UART0_BAUDRATE = (uint32_t)((((uint64_t)ES_BAUD << 32) / 16000000 + 0x800) & ~0xFFFull);
    UART0_ENABLE = UART_ENABLED;
    UART0_INTENSET = UART0_INTENSET_RXDRDY;
    UART0_TASKS_STARTTX = 1;
    UART0_TASKS_STARTRX = 1;
}

/* Newer nRF52 chips lock their debug port at each power-up, unless firmware passes on the owner's
 * choice from UICR. Older ones lack the register. The SVD files list neither it nor the revision.
 */
static void keep_debug_port(void) {
    enum { NRF52832 = 6, NRF52840 = 8, NRF52833 = 13 };
    uint32_t chip = REG(0x10000130), revision = REG(0x10000134);
    if ((chip == NRF52832 && revision >= 7) || (chip == NRF52840 && revision >= 5) ||
        (chip == NRF52833 && revision >= 1)) {
        REG(0x40000558) = REG(0x10001208); /* APPROTECT.DISABLE = UICR.APPROTECT */
    }
}

void es_board_init(void) {
    if (!IS_NRF51) keep_debug_port();
#ifdef ES_RTS_PIN
    /* A J-Link guesses from this line whether flow control is on. Low means "send" either way. */
    drive(ES_RTS_PIN, false);
    configure(ES_RTS_PIN, OUTPUT);
#endif
#ifdef ES_HAS_DCDC
    POWER_DCDCEN = 1;
#endif
    if (!IS_NRF51) NVMC_ICACHECNF = 1;
    drive(ES_MARKER_PIN, false);
    configure(ES_MARKER_PIN, OUTPUT);
    es_enable_interrupt(UART0_IRQ);
    es_enable_interrupt(RTC1_IRQ);
    connect();
}

void es_board_write(const uint8_t *bytes, size_t count) {
    while (count--) {
        UART0_EVENTS_TXDRDY = 0;
        UART0_TXD = *bytes++;
        while (!UART0_EVENTS_TXDRDY) {
        }
    }
}

uint32_t es_board_cycles(void) {
    if (!IS_NRF51) return DWT_CYCCNT;
    TIMER0_TASKS_CAPTURE = 1;
    return TIMER0_CC;
}

void es_board_revive_counter(void) {
    if (!IS_NRF51) es_count_cycles(true);
}

uint32_t es_board_clock_hz(void) { return ES_CLOCK_HZ; }

void es_board_marker(bool high) { drive(ES_MARKER_PIN, high); }

/* The pin's input buffer is connected only for the reading, so that it adds to no measurement. */
bool es_board_read_marker(void) {
    configure(ES_MARKER_PIN, READABLE_OUTPUT);
    es_spin(10, ES_CLOCK_HZ);
    bool is_high = *ON_PORT(P0_IN, ES_MARKER_PIN) >> ES_MARKER_PIN % 32 & 1;
    configure(ES_MARKER_PIN, OUTPUT);
    return is_high;
}

void es_board_isolate(uint32_t tick_hz) {
    UART0_TASKS_STOPRX = 1;
    UART0_TASKS_STOPTX = 1;
    UART0_ENABLE = 0;
    configure(ES_TX_PIN, DISCONNECTED);
    configure(ES_RX_PIN, DISCONNECTED);
    if (IS_NRF51) {
        TIMER0_TASKS_SHUTDOWN = 1;
    } else {
        es_count_cycles(false);
    }
    CLOCK_TASKS_HFCLKSTOP = 1;
    CLOCK_TASKS_LFCLKSTART = 1;
    es_await(&CLOCK_EVENTS_LFCLKSTARTED, 1, 1);
    RTC1_INTENSET = RTC1_INTENSET_COMPARE0;
    RTC1_TASKS_START = 1;
    tick_period = (RTC_HZ * 256 + tick_hz / 2) / tick_hz;
    next_tick = RTC1_COUNTER << 8;
}

void es_board_wait_tick(void) {
    next_tick += tick_period;
    RTC1_CC = next_tick >> 8;
    /* A compare value less than two counts ahead may never fire, so such a tick is due now. */
    ES_SLEEP_UNTIL((int32_t)(next_tick - (RTC1_COUNTER << 8)) < 2 * 256);
}

void es_board_reconnect(void) {
    RTC1_TASKS_STOP = 1;
    connect();
}
