/* The virtual board's registers. hostlink/virtual.py serves them. */
#pragma once

#include <stddef.h>

#include "cortex_m.h"

/* These take the address of a transfer, and finish it before the store completes. */
#define RECEIVE REG(0x40000000)
#define SEND REG(0x40000004)
#define SPI REG(0x40000010)

#define MARKER REG(0x40000008)
#define CHIP_SELECT REG(0x4000000C)
#define WAIT_US REG(0x40000014)
/* Reads how often DRDY has fallen since the last read. */
#define DRDY_EDGES REG(0x40000018)
#define SPI_HZ REG(0x4000001C)
/* While this is not 0, the link is off, and a store to WAIT_TICK sleeps until the next tick. */
#define TICK_HZ REG(0x40000020)
#define WAIT_TICK REG(0x40000024)

static inline size_t transfer(volatile uint32_t *direction, const uint8_t *bytes, size_t count) {
    volatile uint32_t address_and_count[2] = {(uint32_t)(uintptr_t)bytes, count};
    __asm__ volatile("" ::: "memory");
    *direction = (uint32_t)(uintptr_t)address_and_count;
    __asm__ volatile("" ::: "memory");
    return address_and_count[1];
}
