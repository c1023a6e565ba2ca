/* Private: which kernels suit the core, from the compiler's own macros. Assembly reads this too.
 * Define EDGESPELL_PLAIN_C to use none but plain C. */
#pragma once

#include "edgespell_model.h"

#if defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && defined(__ARM_ARCH_PROFILE) && \
    __ARM_ARCH_PROFILE == 77 /* 'M' */ && !defined(__ARM_BIG_ENDIAN) &&               \
    !defined(EDGESPELL_PLAIN_C)
#define EDGESPELL_HAS_DSP 1
#else
#define EDGESPELL_HAS_DSP 0
#endif

#if EDGESPELL_HAS_DSP && defined(__ARM_FEATURE_MVE)
#define EDGESPELL_HAS_HELIUM 1
#else
#define EDGESPELL_HAS_HELIUM 0
#endif

/* The M0, M0+ and M23 multiply into 32 bits only. */
#if defined(__GNUC__) && (defined(__ARM_ARCH_6M__) || defined(__ARM_ARCH_8M_BASE__)) && \
    !defined(EDGESPELL_PLAIN_C)
#define EDGESPELL_HAS_SHORT_PRODUCTS 1
#else
#define EDGESPELL_HAS_SHORT_PRODUCTS 0
#endif

/* filter.S has no room for the whole parts that a fast high-pass at a low rate needs. A program
 * that does not link it defines EDGESPELL_FILTER_IN_C. */
#if EDGESPELL_HAS_DSP && !EDGESPELL_HAS_HELIUM && EDGESPELL_SLOPE_WHOLE == 1 && \
    EDGESPELL_LEVEL_WHOLE == 0 && !defined(EDGESPELL_FILTER_IN_C)
#define EDGESPELL_FILTER_IN_ASSEMBLY 1
#else
#define EDGESPELL_FILTER_IN_ASSEMBLY 0
#endif

/* It writes a block's sums out in full, which pays for blocks of up to eight samples. */
#define EDGESPELL_SUMS_IN_ASSEMBLY (EDGESPELL_FILTER_IN_ASSEMBLY && EDGESPELL_BLOCK <= 8)

/* The most samples of a sensor that the filter takes at once. filter.S has registers for six. On
 * Helium more cost only RAM, and pay where there are no block sums to lower the rate. */
#if EDGESPELL_HAS_HELIUM && EDGESPELL_BLOCK == 1
#define EDGESPELL_CHUNK 48
#else
#define EDGESPELL_CHUNK 6
#endif
#define EDGESPELL_FILTER_BYTES (4 * (14 + 5 * EDGESPELL_N_SECTIONS - EDGESPELL_FIXED_SCALING))

/* The paired kernel widens one row at a time, and the M0 has no other. */
#ifdef __ARM_ARCH_6M__
#define EDGESPELL_WIDENED_ROWS 1
#else
#define EDGESPELL_WIDENED_ROWS 3
#endif

/* 16-bit weights take twice the flash memory and save unpacking. Define this as 0 if they do not
 * fit. */
#ifndef EDGESPELL_WIDE_WEIGHTS
#define EDGESPELL_WIDE_WEIGHTS 1
#endif
