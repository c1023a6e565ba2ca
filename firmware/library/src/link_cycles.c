/* The cycle counter of the Cortex-M3, M4, M7, M33 and M55, for programs that ask for it. */
#include "edgespell_link.h"

#if defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 77 /* 'M' */ && \
    !defined(__ARM_ARCH_6M__) && !defined(__ARM_ARCH_8M_BASE__)

#define EDGESPELL_REGISTER(address) (*(volatile uint32_t *)(address))
#define EDGESPELL_DEMCR EDGESPELL_REGISTER(0xE000EDFCu)
#define EDGESPELL_DWT_CTRL EDGESPELL_REGISTER(0xE0001000u)
#define EDGESPELL_DWT_CYCCNT EDGESPELL_REGISTER(0xE0001004u)
#define EDGESPELL_DWT_LAR EDGESPELL_REGISTER(0xE0001FB0u)
#define EDGESPELL_DWT_LSR EDGESPELL_REGISTER(0xE0001FB4u)

enum {
    EDGESPELL_TRACE_IS_ON = 1 << 24,
    EDGESPELL_COUNTER_IS_ON = 1,
    EDGESPELL_IS_LOCKED = 2,
    EDGESPELL_ROUNDING_HZ = 100000
};

/* A debugger turns the counter off when it disconnects, as it does just after an upload. */
static uint32_t read_cycles(void *context) {
    (void)context;
    if (!(EDGESPELL_DEMCR & EDGESPELL_TRACE_IS_ON) ||
        !(EDGESPELL_DWT_CTRL & EDGESPELL_COUNTER_IS_ON)) {
        EDGESPELL_DEMCR |= EDGESPELL_TRACE_IS_ON;
        if (EDGESPELL_DWT_LSR & EDGESPELL_IS_LOCKED)
            EDGESPELL_DWT_LAR = 0xC5ACCE55u; /* as on an M7 */
        EDGESPELL_DWT_CTRL |= EDGESPELL_COUNTER_IS_ON;
    }
    return EDGESPELL_DWT_CYCCNT;
}

void edgespell_link_prefer_cycles(edgespell_link_config *config) {
    if (!config || config->counter != EDGESPELL_COUNTER_TIMER || !config->read_counter) return;
    uint32_t first = read_cycles(NULL);
    if (read_cycles(NULL) == first || config->counter_hz < 10) return;

    uint32_t start = config->read_counter(config->context), n_ticks;
    first = read_cycles(NULL);
    do {
        n_ticks = config->read_counter(config->context) - start;
    } while (n_ticks < config->counter_hz / 10);
    uint64_t hz = (uint64_t)(read_cycles(NULL) - first) * config->counter_hz / n_ticks;
    if (hz < 10 * EDGESPELL_ROUNDING_HZ) return;

    config->clock_hz =
        ((uint32_t)hz + EDGESPELL_ROUNDING_HZ / 2) / EDGESPELL_ROUNDING_HZ * EDGESPELL_ROUNDING_HZ;
    config->counter = EDGESPELL_COUNTER_CYCLES;
    config->counter_hz = config->clock_hz;
    config->read_counter = read_cycles;
}

#else

void edgespell_link_prefer_cycles(edgespell_link_config *config) { (void)config; }

#endif
