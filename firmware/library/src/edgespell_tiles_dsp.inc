/* The tile kernel for cores with DSP instructions.
 *
 * Three rows are widened to 16 bits once and interleaved. Each pair of filters then costs two LDM
 * and six SMLAD for twelve multiplications. That takes all fourteen registers, which is why this
 * is not C:
 *
 *   r0 widened rows   r1 weight stream   r2-r4 row operands   r5, r6 weights   lr spare
 *   r7-r9 the first filter's sums        r10-r12 the second's
 */
    .equ .Lunroll, 8
    .equ .Lout_at, 0
    .equ .Lout_end_at, 4
    .equ .Lrows_at, 8
    .equ .Lrows_end_at, 12
    .equ .Llocals, 20

/* Runs `body` `count` times. A loop ends when r0 has passed all widened rows. */
.macro edgespell_repeat count, body
    .if (\count) < 2 * .Lunroll
        .rept \count
        \body
        .endr
    .else
        .rept (\count) % .Lunroll
        \body
        .endr
2:
        .rept .Lunroll
        \body
        .endr
        ldr r5, [sp, #.Lrows_end_at]
        cmp r0, r5
        bne 2b
    .endif
.endm

.macro edgespell_widen_quad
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

.macro edgespell_three weights, a, b, c, from_a, from_b
    smlad \a, r2, \weights, \from_a
    smlad \b, r3, \weights, \from_b
    smlad \c, r4, \weights, \c
.endm

/* Two of a quad's four columns. The first step starts all sums from the biases in r9 and r12. */
.macro edgespell_half_quad rotation, a, b, d, e
    ldm r0!, {r2-r4}
#if EDGESPELL_WIDE_WEIGHTS
    ldm r1!, {r5, r6}
    edgespell_three r5, r7, r8, r9, \a, \b
    edgespell_three r6, r10, r11, r12, \d, \e
#else
    sxtb16 lr, r5, ror #\rotation
    edgespell_three lr, r7, r8, r9, \a, \b
    sxtb16 lr, r6, ror #\rotation
    edgespell_three lr, r10, r11, r12, \d, \e
#endif
.endm

.macro edgespell_quad a=r7, b=r8, d=r10, e=r11
#if !EDGESPELL_WIDE_WEIGHTS
    ldm r1!, {r5, r6}
#endif
    edgespell_half_quad 0, \a, \b, \d, \e
    edgespell_half_quad 8, r7, r8, r10, r11
.endm

/* SMMULR of twice the sum is TFLM's first rounding; wide weights come doubled for this. The
 * addend in r3 holds the second rounding and the zero point. Negative halves round the other way,
 * which cannot show where negative values all saturate. */
.macro edgespell_finish sum, offset, doubled=EDGESPELL_WIDE_WEIGHTS
    .if !\doubled
    lsl \sum, \sum, #1
    .endif
    .if .Lis_rectified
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

.macro edgespell_finish_filter a, b, c, column, n_filters
    ldm r1!, {r2-r4}
    edgespell_finish \a, \column
    edgespell_finish \b, (\column+\n_filters)
    edgespell_finish \c, (\column+2*\n_filters)
.endm

.macro edgespell_three_rows n_quads, stride, n_filters
    push {r4-r11, lr}
    sub sp, #.Llocals
    addw r4, r1, #\n_filters
    strd r1, r4, [sp, #.Lout_at]
    movw r4, #(24 * \n_quads) & 0xFFFF
    movt r4, #(24 * \n_quads) >> 16
    add r4, r3
    strd r3, r4, [sp, #.Lrows_at]
    movw r4, #\stride
    mov r10, r0
    add r11, r10, r4
    add r12, r11, r4
    mov r1, r2
    mov r0, r3
    edgespell_repeat \n_quads, edgespell_widen_quad
1:
    ldr r0, [sp, #.Lrows_at]
    ldm r1!, {r9, r12}
    edgespell_quad r9, r9, r12, r12
    edgespell_repeat (\n_quads-1), edgespell_quad
    ldrd r0, r5, [sp, #.Lout_at]
    edgespell_finish_filter r7, r8, r9, 0, \n_filters
    edgespell_finish_filter r10, r11, r12, 1, \n_filters
    adds r0, #2
    str r0, [sp, #.Lout_at]
    cmp r0, r5
    bne 1b
    add sp, #.Llocals
    pop {r4-r11, pc}
.endm

/* A dense layer has one row, which is aligned, and uses each weight once. Its weights stay at
 * 8 bits, since a second byte would take longer to fetch than to make.
 *
 *   r0 the row   r1 weight stream   r2-r5 the row's quads   r6-r9 weights   r10, r11 sums
 *   r12, lr even bytes
 */
.macro edgespell_add_quad sum, odd, weights
    sxtb16 lr, \weights
    sxtb16 \weights, \weights, ror #8
    smlad \sum, r12, lr, \sum
    smlad \sum, \odd, \weights, \sum
.endm

.macro edgespell_dense_quad x, first, second
    sxtb16 r12, \x
    sxtb16 \x, \x, ror #8
    edgespell_add_quad r10, \x, \first
    .if .Ln_together == 2
    edgespell_add_quad r11, \x, \second
    .endif
.endm

/* Four words of weights: four quads of one filter, or two of two. */
.macro edgespell_dense_step
    ldm r1!, {r6-r9}
    .if .Ln_together == 2
    ldm r0!, {r2, r3}
    edgespell_dense_quad r2, r6, r7
    edgespell_dense_quad r3, r8, r9
    .else
    ldm r0!, {r2-r5}
    edgespell_dense_quad r2, r6
    edgespell_dense_quad r3, r7
    edgespell_dense_quad r4, r8
    edgespell_dense_quad r5, r9
    .endif
.endm

.macro edgespell_one_row n_quads, n_filters
    .set .Ln_together, 2 - (\n_filters & 1)
    .set .Ln_turn_quads, 3 * 4 / .Ln_together
    push {r4-r11, lr}
    addw r4, r1, #\n_filters
    mov r3, r1
    mov r1, r2
    mov r5, r0
    movw r6, #(4 * \n_quads) & 0xFFFF
    movt r6, #(4 * \n_quads) >> 16
    add r6, r0
    push {r3-r6}
1:
    .if .Ln_together == 2
    ldm r1!, {r10, r11}
    .else
    ldr r10, [r1], #4
    .endif
    .rept \n_quads % .Ln_turn_quads
    ldr r2, [r0], #4
    .if .Ln_together == 2
    ldm r1!, {r6, r7}
    .else
    ldr r6, [r1], #4
    .endif
    edgespell_dense_quad r2, r6, r7
    .endr
    .if \n_quads >= .Ln_turn_quads
2:
    .rept 3
    edgespell_dense_step
    .endr
    ldr r2, [sp, #.Lrows_end_at]
    cmp r0, r2
    bne 2b
    .endif
    ldrd r0, r5, [sp, #.Lout_at]
    ldm r1!, {r2-r4}
    edgespell_finish r10, 0, 0
    .if .Ln_together == 2
    ldm r1!, {r2-r4}
    edgespell_finish r11, 1, 0
    .endif
    .if \n_filters > .Ln_together
    adds r0, #.Ln_together
    str r0, [sp, #.Lout_at]
    cmp r0, r5
    ldr r0, [sp, #.Lrows_at]
    bne 1b
    .endif
    add sp, #16
    pop {r4-r11, pc}
.endm

.macro edgespell_tile_body n_rows, depth, stride, n_filters, zero
    .set .Lis_rectified, (\zero) == -128
    .if \n_rows == 1
    edgespell_one_row ((\depth+3)/4), \n_filters
    .else
    edgespell_three_rows ((\depth+3)/4), \stride, \n_filters
    .endif
.endm
