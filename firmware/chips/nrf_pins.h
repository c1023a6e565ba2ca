/* The pins of an nRF51 or nRF52, numbered as 32 times the port, plus the pin. */
#pragma once

#include "nrf_registers.h"

#define ON_PORT(reg, pin) (&(reg) + (pin) / 32 * P1_OFFSET / 4)

enum { OUTPUT = 3, READABLE_OUTPUT = 1, DISCONNECTED = 2 };
enum { PULLED_DOWN_INPUT = 1 << 2, PULLED_UP_INPUT = 3 << 2 };

static inline void configure(uint32_t pin, uint32_t mode) {
    ON_PORT(P0_PIN_CNF, pin)[pin % 32] = mode;
}

static inline void drive(uint32_t pin, bool high) {
    *(high ? ON_PORT(P0_OUTSET, pin) : ON_PORT(P0_OUTCLR, pin)) = 1u << pin % 32;
}
