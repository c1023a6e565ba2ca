/* Private: integer helpers. Each has a fast form for its core and a plain C twin. */
#pragma once

#include <stdint.h>

#include "edgespell_core.h"

#if EDGESPELL_HAS_DSP
#include <arm_acle.h>
#endif

#ifdef __GNUC__
#define EDGESPELL_ALIGNED __attribute__((aligned(4)))
#define EDGESPELL_INLINE static inline __attribute__((always_inline))
#define EDGESPELL_NOT_INLINE __attribute__((noinline))
/* A freestanding compiler may have no string.h. */
#define EDGESPELL_MEMSET __builtin_memset
#define EDGESPELL_MEMCPY __builtin_memcpy
#else
#include <string.h>
#define EDGESPELL_ALIGNED
#define EDGESPELL_INLINE static inline
#define EDGESPELL_NOT_INLINE
#define EDGESPELL_MEMSET memset
#define EDGESPELL_MEMCPY memcpy
#endif

#if defined(__clang__) || (defined(__GNUC__) && __GNUC__ >= 8)
#define EDGESPELL_PRAGMA(text) _Pragma(#text)
#define EDGESPELL_UNROLL(times) EDGESPELL_PRAGMA(GCC unroll times)
#else
#define EDGESPELL_UNROLL(times)
#endif

EDGESPELL_INLINE int32_t edgespell_clamp(int32_t value, int32_t low, int32_t high) {
    return value < low ? low : value > high ? high : value;
}

EDGESPELL_INLINE int8_t edgespell_saturate(int32_t value) {
#if EDGESPELL_HAS_DSP
    return (int8_t)__ssat(value, 8);
#else
    return (int8_t)edgespell_clamp(value, -128, 127);
#endif
}

/* The 64-bit product. The M0 has no instruction for it, and the library's call is a full
 * 64 x 64 multiplication. */
EDGESPELL_INLINE int64_t edgespell_long_product(int32_t a, int32_t b) {
#if defined(__ARM_ARCH_6M__)
    uint32_t a_low = (uint16_t)a, b_low = (uint16_t)b;
    int32_t a_high = a >> 16, b_high = b >> 16;
    uint32_t low = a_low * b_low;
    int32_t first = a_high * (int32_t)b_low + (int32_t)(low >> 16);
    int32_t second = b_high * (int32_t)a_low + (uint16_t)first;
    int32_t high = a_high * b_high + (first >> 16) + (second >> 16);
    return (int64_t)((uint64_t)(uint32_t)high << 32 | (uint32_t)second << 16 | (uint16_t)low);
#else
    return (int64_t)a * b;
#endif
}

/* sum + a b. In assembly, because compilers split the product when a factor is a constant. */
EDGESPELL_INLINE int64_t edgespell_add_product(int64_t sum, int32_t a, int32_t b) {
#if EDGESPELL_HAS_DSP
    __asm__("smlal %Q0, %R0, %1, %2" : "+r"(sum) : "r"(a), "r"(b));
    return sum;
#else
    return sum + edgespell_long_product(a, b);
#endif
}

/* sum + a b / 2^32, rounded. */
EDGESPELL_INLINE int32_t edgespell_add_high_product(int32_t sum, int32_t a, int32_t b) {
#if EDGESPELL_HAS_DSP
    __asm__("smmlar %0, %1, %2, %3" : "=r"(sum) : "r"(a), "r"(b), "r"(sum));
    return sum;
#else
    int64_t product = edgespell_long_product(a, b);
    return sum + (int32_t)(product >> 32) + (int32_t)((uint32_t)product >> 31);
#endif
}
