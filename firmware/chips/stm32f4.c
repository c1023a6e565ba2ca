/* Boards with an STM32F4 whose link is USART2 on PA2 and PA3. board.toml defines ES_MARKER_PIN,
 * a pin of port A. */
#include "receive_ring.h"
#include "stm32f4_registers.h"

_Static_assert(ES_CLOCK_HZ == 84000000, "the PLL and the flash latency are set for 84 MHz");

enum { TX_PIN = 2, RX_PIN = 3, USART2_FUNCTION = 7, OUTPUT = 1, ALTERNATE = 2, ANALOG = 3 };
enum { INTERNAL_HZ = 16000000, WAIT_STATES = 2 };

/* 16 MHz / M * N / P, with M = 16, N = 336 and P = 4. Q and R keep their outputs in range. */
#define PLL_84_MHZ (16u | 336u << 6 | 1u << 16 | 7u << 24 | 2u << 28)
#define APB1_HALF_SPEED (4u << 10)
#define USE_PLL 2u
#define CLOCK_IN_USE (3u << 2)

static uint32_t clock_hz = INTERNAL_HZ, bus_hz = INTERNAL_HZ, n_waited;
static volatile uint32_t n_ticks;

static void configure(uint32_t pin, uint32_t mode) {
    GPIOA_MODER = (GPIOA_MODER & ~(3u << 2 * pin)) | mode << 2 * pin;
}

static void on_usart(void) {
    /* Reading the status and then the data also clears an overrun. */
    if (USART2_SR & (USART2_SR_RXNE | USART2_SR_ORE)) ring_put((uint8_t)USART2_DR);
}

static void on_tick(void) { n_ticks++; }

ES_BOARD_VECTORS static const es_handler vectors[] = {
    [0] = on_tick,
    [1 + USART2_IRQ] = on_usart,
#ifdef ES_ADS1299
    [1 + EXTI9_5_IRQ] = es_board_on_drdy,
#endif
};

/* Stays on the internal oscillator if the PLL does not lock. The handshake tells the host which. */
static void start_clock(void) {
    RCC_PLLCFGR = PLL_84_MHZ;
    RCC_CR |= RCC_CR_PLLON;
    if (!es_await(&RCC_CR, RCC_CR_PLLRDY, RCC_CR_PLLRDY)) return;
    FLASH_ACR = WAIT_STATES | FLASH_ACR_PRFTEN | FLASH_ACR_ICEN | FLASH_ACR_DCEN;
    (void)FLASH_ACR;
    RCC_CFGR = APB1_HALF_SPEED;
    RCC_CFGR = APB1_HALF_SPEED | USE_PLL;
    es_await(&RCC_CFGR, CLOCK_IN_USE, USE_PLL << 2);
    clock_hz = ES_CLOCK_HZ;
    bus_hz = ES_CLOCK_HZ / 2;
}

static void connect(void) {
    RCC_APB1ENR |= RCC_APB1ENR_USART2EN;
    (void)RCC_APB1ENR; /* a peripheral needs two cycles after its clock starts */
    USART2_BRR = (bus_hz + ES_BAUD / 2) / ES_BAUD;
    USART2_CR1 = USART2_CR1_UE | USART2_CR1_TE | USART2_CR1_RE | USART2_CR1_RXNEIE;
    configure(TX_PIN, ALTERNATE);
    configure(RX_PIN, ALTERNATE);
    es_count_cycles(true);
}

void es_board_init(void) {
    start_clock();
    RCC_AHB1ENR |= RCC_AHB1ENR_GPIOAEN;
    (void)RCC_AHB1ENR;
    GPIOA_AFRL = USART2_FUNCTION << 4 * TX_PIN | USART2_FUNCTION << 4 * RX_PIN;
    configure(ES_MARKER_PIN, OUTPUT);
    es_enable_interrupt(USART2_IRQ);
    connect();
}

void es_board_write(const uint8_t *bytes, size_t count) {
    while (count--) {
        while (!(USART2_SR & USART2_SR_TXE)) {
        }
        USART2_DR = *bytes++;
    }
}

uint32_t es_board_cycles(void) { return DWT_CYCCNT; }

void es_board_revive_counter(void) { es_count_cycles(true); }

uint32_t es_board_clock_hz(void) { return clock_hz; }

void es_board_marker(bool high) { GPIOA_BSRR = 1u << (ES_MARKER_PIN + (high ? 0 : 16)); }

bool es_board_read_marker(void) {
    es_spin(10, clock_hz);
    return GPIOA_IDR >> ES_MARKER_PIN & 1;
}

void es_board_isolate(uint32_t tick_hz) {
    const uint32_t enabled_on_core_clock_with_interrupt = 7;
    USART2_CR1 = 0;
    RCC_APB1ENR &= ~RCC_APB1ENR_USART2EN;
    configure(TX_PIN, ANALOG);
    configure(RX_PIN, ANALOG);
    es_count_cycles(false);
    n_waited = n_ticks;
    SYST_RVR = clock_hz / tick_hz - 1;
    SYST_CVR = 0;
    SYST_CSR = enabled_on_core_clock_with_interrupt;
}

void es_board_wait_tick(void) {
    ES_SLEEP_UNTIL(n_ticks != n_waited);
    n_waited++;
}

void es_board_reconnect(void) {
    SYST_CSR = 0;
    connect();
}
