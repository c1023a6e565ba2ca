/* The edgespell_tile kernel, assembled once for each layer with its sizes built in.
 *
 * Three rows are widened to 16 bits once and interleaved. Each pair of filters then costs two LDM
 * and six SMLAD for twelve multiplications. That takes all fourteen registers, which is why this
 * is not C:
 *
 *   r0 widened rows   r1 weight stream   r2-r4 row operands   r5, r6 weights   lr spare
 *   r7-r9 the first filter's sums        r10-r12 the second's
 */
#include "edgespell_core.h"

#if EDGESPELL_HAS_DSP && !defined(EDGESPELL_NO_ENGINE)

    .syntax unified
    .thumb

    .equ UNROLL, 8
    .equ OUT, 0
    .equ OUT_END, 4
    .equ WIDENED, 8
    .equ WIDENED_END, 12
    .equ LOCALS, 20

/* Runs `body` `count` times. A loop ends when r0 has passed all widened rows. */
.macro REPEAT count, body
    .if (\count) < 2 * UNROLL
        .rept \count
        \body
        .endr
    .else
        .rept (\count) % UNROLL
        \body
        .endr
2:
        .rept UNROLL
        \body
        .endr
        ldr r5, [sp, #WIDENED_END]
        cmp r0, r5
        bne 2b
    .endif
.endm

.macro WIDEN_QUAD
    ldr r5, [r10], #4
    ldr r6, [r11], #4
    ldr r7, [r12], #4
    sxtb16 r2, r5
    sxtb16 r3, r6
    sxtb16 r4, r7
    sxtb16 r5, r5, ror #8
    sxtb16 r6, r6, ror #8
    sxtb16 r7, r7, ror #8
    stm r0!, {r2-r7}
.endm

.macro THREE weights, a, b, c, from_a, from_b
    smlad \a, r2, \weights, \from_a
    smlad \b, r3, \weights, \from_b
    smlad \c, r4, \weights, \c
.endm

/* Two of a quad's four columns. The first step starts all sums from the biases in r9 and r12. */
.macro HALF_QUAD rotation, a, b, d, e
    ldm r0!, {r2-r4}
#if EDGESPELL_WIDE_WEIGHTS
    ldm r1!, {r5, r6}
    THREE r5, r7, r8, r9, \a, \b
    THREE r6, r10, r11, r12, \d, \e
#else
    sxtb16 lr, r5, ror #\rotation
    THREE lr, r7, r8, r9, \a, \b
    sxtb16 lr, r6, ror #\rotation
    THREE lr, r10, r11, r12, \d, \e
#endif
.endm

.macro QUAD a=r7, b=r8, d=r10, e=r11
#if !EDGESPELL_WIDE_WEIGHTS
    ldm r1!, {r5, r6}
#endif
    HALF_QUAD 0, \a, \b, \d, \e
    HALF_QUAD 8, r7, r8, r10, r11
.endm

/* SMMULR of twice the sum is TFLM's first rounding; wide weights come doubled for this. The
 * addend in r3 holds the second rounding and the zero point. Negative halves round the other way,
 * which cannot show where negative values all saturate. */
.macro FINISH sum, offset, rectified
#if !EDGESPELL_WIDE_WEIGHTS
    lsl \sum, \sum, #1
#endif
    .if \rectified
    smmlar \sum, \sum, r2, r3
    .else
    smmulr \sum, \sum, r2
    add \sum, \sum, \sum, asr #31
    add \sum, \sum, r3
    .endif
    asr \sum, \sum, r4
    ssat \sum, #8, \sum
    strb \sum, [r0, #\offset]
.endm

.macro FINISH_FILTER a, b, c, column, n_filters, rectified
    ldm r1!, {r2-r4}
    FINISH \a, \column, \rectified
    FINISH \b, (\column+\n_filters), \rectified
    FINISH \c, (\column+2*\n_filters), \rectified
.endm

.macro EDGESPELL_TILE name, n_quads, stride, n_filters, rectified
    .section .text.\name, "ax", %progbits
    .p2align 2
    .global \name
    .type \name, %function
    .thumb_func
\name:
    push {r4-r11, lr}
    sub sp, #LOCALS
    addw r4, r1, #\n_filters
    strd r1, r4, [sp, #OUT]
    movw r4, #(24 * \n_quads) & 0xFFFF
    movt r4, #(24 * \n_quads) >> 16
    add r4, r3
    strd r3, r4, [sp, #WIDENED]
    movw r4, #\stride
    mov r10, r0
    add r11, r10, r4
    add r12, r11, r4
    mov r1, r2
    mov r0, r3
    REPEAT \n_quads, WIDEN_QUAD
1:
    ldr r0, [sp, #WIDENED]
    ldm r1!, {r9, r12}
    QUAD r9, r9, r12, r12
    REPEAT (\n_quads-1), QUAD
    ldrd r0, r5, [sp, #OUT]
    FINISH_FILTER r7, r8, r9, 0, \n_filters, \rectified
    FINISH_FILTER r10, r11, r12, 1, \n_filters, \rectified
    adds r0, #2
    str r0, [sp, #OUT]
    cmp r0, r5
    bne 1b
    add sp, #LOCALS
    pop {r4-r11, pc}
    .size \name, . - \name
.endm

#include "edgespell_tiles.h"

#endif

/* Without this note, a Linux linker would make the stack executable. */
#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
