/* Private: which kernels suit the core, from the compiler's own macros. Assembly reads this too.
 * Define EDGESPELL_PLAIN_C to use none but plain C. */
#pragma once

#if defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && defined(__ARM_ARCH_PROFILE) && \
    __ARM_ARCH_PROFILE == 77 /* 'M' */ && !defined(__ARM_BIG_ENDIAN) &&               \
    !defined(EDGESPELL_PLAIN_C)
#define EDGESPELL_HAS_DSP 1
#else
#define EDGESPELL_HAS_DSP 0
#endif

/* 16-bit weights take twice the flash memory and save unpacking. Define this as 0 if they do not
 * fit. */
#ifndef EDGESPELL_WIDE_WEIGHTS
#define EDGESPELL_WIDE_WEIGHTS 1
#endif
