/* Private: integer helpers. Each has a fast form for its core and a plain C twin. */
#pragma once

#include <stdint.h>

#include "edgespell_core.h"

/* GCC has the DSP intrinsics from version 10 on, and Arduino's cores still ship version 7. Where
 * they exist they are used, since the compiler can then fold a shift into the saturation. */
#if EDGESPELL_HAS_DSP && (defined(__clang__) || __GNUC__ >= 10)
#define EDGESPELL_HAS_INTRINSICS 1
#include <arm_acle.h>
#else
#define EDGESPELL_HAS_INTRINSICS 0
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

/* Clamps to a signed number of `bits`. */
EDGESPELL_INLINE int32_t edgespell_limit(int32_t value, int bits) {
    int32_t sign = value >> 31;
    return value >> (bits - 1) == sign ? value : sign ^ (((int32_t)1 << (bits - 1)) - 1);
}

EDGESPELL_INLINE int8_t edgespell_saturate(int32_t value) {
#if EDGESPELL_HAS_INTRINSICS
    return (int8_t)__ssat(value, 8);
#elif EDGESPELL_HAS_DSP
    __asm__("ssat %0, #8, %1" : "=r"(value) : "r"(value));
    return (int8_t)value;
#else
    return (int8_t)edgespell_clamp(value, -128, 127);
#endif
}

/* The 64-bit product. The M0 has no instruction for it, and the library's call is a full
 * 64 x 64 multiplication. */
EDGESPELL_INLINE int64_t edgespell_long_product(int32_t a, int32_t b) {
#if EDGESPELL_HAS_SHORT_PRODUCTS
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

#if EDGESPELL_HAS_SHORT_PRODUCTS
/* a b / 2^16, rounded down, as 2^16 times the result plus `middle`. The low half of `a` is taken
 * as signed, so that the middle needs no carry while |a| + |b| / 2 < 2^31. In assembly, because
 * compilers interleave several of these and run out of registers. */
EDGESPELL_INLINE int32_t edgespell_upper_parts(int32_t a, int32_t b, int32_t *middle) {
    int32_t a_low, b_low, lowest;
    __asm__ volatile(
        ".syntax unified\n"
        "sxth %[a_low], %[a]\n  subs %[a], %[a], %[a_low]\n  asrs %[a], %[a], #16\n"
        "uxth %[b_low], %[b]\n  asrs %[b], %[b], #16\n"
        "movs %[lowest], %[a_low]\n  muls %[lowest], %[b_low]\n  asrs %[lowest], %[lowest], #16\n"
        "muls %[b_low], %[a]\n  muls %[a_low], %[b]\n  muls %[a], %[b]\n"
        "adds %[b_low], %[b_low], %[a_low]\n  adds %[b_low], %[b_low], %[lowest]"
        :
        [a] "+l"(a), [b] "+l"(b), [a_low] "=&l"(a_low), [b_low] "=&l"(b_low), [lowest] "=&l"(lowest)
        :
        : "cc", "memory");
    *middle = b_low;
    return a;
}
#endif

/* sum + a b, modulo 2^64, for |a| + |b| / 2 < 2^31. SMLAL is written out, because compilers split
 * the product when a factor is a constant. */
EDGESPELL_INLINE uint64_t edgespell_add_product(uint64_t sum, int32_t a, int32_t b) {
#if EDGESPELL_HAS_DSP
    __asm__("smlal %Q0, %R0, %1, %2" : "+r"(sum) : "r"(a), "r"(b));
    return sum;
#elif EDGESPELL_HAS_SHORT_PRODUCTS
    uint32_t low = (uint32_t)a * (uint32_t)b;
    int32_t middle, high = edgespell_upper_parts(a, b, &middle);
    return sum + ((uint64_t)(uint32_t)(high + (middle >> 16)) << 32 | low);
#else
    return sum + (uint64_t)edgespell_long_product(a, b);
#endif
}

/* sum + a b / 2^32, rounded, within the same limit. */
EDGESPELL_INLINE int32_t edgespell_add_high_product(int32_t sum, int32_t a, int32_t b) {
#if EDGESPELL_HAS_DSP
    __asm__("smmlar %0, %1, %2, %3" : "=r"(sum) : "r"(a), "r"(b), "r"(sum));
    return sum;
#elif EDGESPELL_HAS_SHORT_PRODUCTS
    int32_t middle, high = edgespell_upper_parts(a, b, &middle);
    return sum + high + (((middle >> 15) + 1) >> 1);
#else
    return sum + (int32_t)((edgespell_long_product(a, b) + 0x80000000u) >> 32);
#endif
}
