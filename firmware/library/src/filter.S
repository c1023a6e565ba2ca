/* The block sums and the band-pass for DSP cores; edgespell_filter.h is its twin.
 *
 * A kernel holds up to six of one sensor's samples in registers, and takes them through one section
 * after another. A section's state and coefficients come with one LDM, once for all the samples.
 *
 *   r0 the sensor's edgespell_filter   r1-r6 the samples   r7, r8 the two before them
 *   r9-r12, lr coefficients
 */
#include "edgespell_core.h"

#if EDGESPELL_FILTER_IN_ASSEMBLY

#include "edgespell_assembly.inc"

/* Adds or subtracts a constant of any size. */
.macro edgespell_move instruction, pointer, bytes, spare=r8
    .if \bytes > 4095
    movw \spare, #(\bytes) & 0xFFFF
    movt \spare, #(\bytes) >> 16
    \instruction \pointer, \pointer, \spare
    .elseif \bytes
    \instruction\()w \pointer, \pointer, #\bytes
    .endif
.endm

/* Runs `op` on sample `i` of `n`, with the two before it. */
.macro edgespell_at n, i, op, x, x1, x2
    .if \i < \n
    \op \n, \i, \x, \x1, \x2
    .endif
.endm

.macro edgespell_forwards n, op
    edgespell_at \n, 0, \op, r1, r7, r8
    edgespell_at \n, 1, \op, r2, r1, r7
    edgespell_at \n, 2, \op, r3, r2, r1
    edgespell_at \n, 3, \op, r4, r3, r2
    edgespell_at \n, 4, \op, r5, r4, r3
    edgespell_at \n, 5, \op, r6, r5, r4
.endm

/* A numerator works in place, so it must not overwrite what it still needs. */
.macro edgespell_backwards n, op
    edgespell_at \n, 5, \op, r6, r5, r4
    edgespell_at \n, 4, \op, r5, r4, r3
    edgespell_at \n, 3, \op, r4, r3, r2
    edgespell_at \n, 2, \op, r3, r2, r1
    edgespell_at \n, 1, \op, r2, r1, r7
    edgespell_at \n, 0, \op, r1, r7, r8
.endm

.macro edgespell_bend n, i, x, x1, x2
    .if \i == \n - 1
    strd \x, \x1, [r0, #-12]
    .endif
    sub \x, \x, \x1, lsl #1
    add \x, \x, \x2
.endm

/* r8 is the error and r9 the slope: together, one 64-bit sum. */
.macro edgespell_high_pass n, i, x, x1, x2
    smlal r8, r9, r9, r12
    mla r9, \x, r10, r9
    smlal r8, r9, \x, r11
    smlal r8, r9, \x1, lr
    add \x, \x1, r9
    ssat \x, #EDGESPELL_LEVEL_BITS, \x
    .if \i == \n - 1
    strd r8, r9, [r0, #-24]
    ldr r8, [r0, #-32]
    strd \x1, \x, [r0, #-32]
    .endif
.endm

.macro edgespell_numerator n, i, x, x1, x2
    add \x, \x, \x1, lsl #1
    add \x, \x, \x2
.endm

.macro edgespell_low_pass n, i, x, x1, x2
    smmulr \x, \x, r9
    smmlar \x, \x1, r10, \x
    smmlar \x, \x2, r11, \x
    lsls \x, \x, #2
    .if \i == \n - 1
    strd \x, \x1, [r0, #-.Lsection_bytes]
    .endif
.endm

#if EDGESPELL_FIXED_SCALING
/* r7 points into the ring. The first sample goes last, and moves it on to the next sensor. */
.macro edgespell_store n, i, x, x1, x2
    smmlar \x, \x, r12, lr
    ssat \x, #8, \x
    .if \i
    strb \x, [r7, #\i * EDGESPELL_TIME_STRIDE]
    .else
    strb \x, [r7], #1
    .endif
.endm
#else
/* r12 and lr are the squares, and r10 is the total. */
.macro edgespell_store n, i, x, x1, x2
    ssat \x, #EDGESPELL_WINDOW_BITS, \x
    ldr r9, [r7, #4 * \i]
    str \x, [r7, #4 * \i]
    sub r11, \x, r9
    add \x, \x, r9
    add r10, r10, r11
    smlal r12, lr, r11, \x
.endm
#endif

.macro edgespell_kernel n
.Lkernel\n:
    ldm r0!, {r1-r9}
    edgespell_backwards \n, edgespell_bend
    ldm r0!, {r7-r12, lr}
    edgespell_forwards \n, edgespell_high_pass
    .set .Lsection_bytes, 20
    .rept EDGESPELL_N_SECTIONS - 2
    edgespell_backwards \n, edgespell_numerator
    ldm r0!, {r7-r11}
    edgespell_forwards \n, edgespell_low_pass
    .endr
    /* The last section brings the two words after it along. */
    .set .Lsection_bytes, 28
    edgespell_backwards \n, edgespell_numerator
    ldm r0!, {r7-r12, lr}
    edgespell_forwards \n, edgespell_low_pass
    ldrd r7, r8, [sp]
#if EDGESPELL_FIXED_SCALING
    edgespell_backwards \n, edgespell_store
#else
    ldr r10, [r0]
    edgespell_backwards \n, edgespell_store
    strd r12, lr, [r0, #-8]
    str r10, [r0], #4
    edgespell_move add, r7, .Lsensor_bytes, r9
#endif
    str r7, [sp]
    cmp r7, r8
    bne .Lkernel\n
    pop {r1, r3-r11, pc}
.endm

    .equ .Lfilter_bytes, EDGESPELL_FILTER_BYTES
    .equ .Lsensor_bytes, EDGESPELL_SENSOR_STRIDE * (4 - 3 * EDGESPELL_FIXED_SCALING)

    edgespell_function edgespell_run_filters
    mov r3, r1
    edgespell_move add, r3, (EDGESPELL_N_SENSORS*.Lsensor_bytes), r12
    push {r1, r3-r11, lr}
    tbh [pc, r2, lsl #1]
.Ltable:
    .short 0
    .irp n, 1, 2, 3, 4, 5, 6
    .short (.Lkernel\n - .Ltable) / 2
    .endr
    .irp n, 1, 2, 3, 4, 5, 6
    edgespell_kernel \n
    .endr
    .size edgespell_run_filters, . - edgespell_run_filters

#if EDGESPELL_SUMS_IN_ASSEMBLY

/* Sensors are summed six at a time:   r0 sums   r1 counts   r2-r7 their sums   r8-r12, lr counts */
.macro edgespell_load n, a, b, c, d, e, f
    .if \n == 1
    ldr \a, [r1], #4
    .elseif \n == 2
    ldm r1!, {\a, \b}
    .elseif \n == 3
    ldm r1!, {\a, \b, \c}
    .elseif \n == 4
    ldm r1!, {\a, \b, \c, \d}
    .elseif \n == 5
    ldm r1!, {\a, \b, \c, \d, \e}
    .else
    ldm r1!, {\a, \b, \c, \d, \e, \f}
    .endif
.endm

.macro edgespell_each_sensor n, op
    edgespell_at \n, 0, \op, r2, r8
    edgespell_at \n, 1, \op, r3, r9
    edgespell_at \n, 2, \op, r4, r10
    edgespell_at \n, 3, \op, r5, r11
    edgespell_at \n, 4, \op, r6, r12
    edgespell_at \n, 5, \op, r7, lr
.endm

.macro edgespell_add_count n, i, sum, count, unused
    add \sum, \count
.endm

.macro edgespell_put_sum n, i, sum, count, unused
    str \sum, [r0], #EDGESPELL_FILTER_BYTES
.endm

.macro edgespell_sum_sensors n
    edgespell_load \n, r2, r3, r4, r5, r6, r7
    .rept EDGESPELL_BLOCK - 1
    edgespell_move add, r1, (4*(EDGESPELL_N_SENSORS-\n))
    edgespell_load \n, r8, r9, r10, r11, r12, lr
    edgespell_each_sensor \n, edgespell_add_count
    .endr
    edgespell_each_sensor \n, edgespell_put_sum
.endm

    edgespell_function edgespell_sum_blocks
    add r3, r0, r3, lsl #2
    add r0, r0, r2, lsl #2
    push {r3-r11, lr}
1:
    .rept (EDGESPELL_N_SENSORS - 1) / 6
    edgespell_sum_sensors 6
    edgespell_move sub, r1, (4*EDGESPELL_N_SENSORS*(EDGESPELL_BLOCK-1))
    .endr
    edgespell_sum_sensors ((EDGESPELL_N_SENSORS-1)%6+1)
    edgespell_move sub, r0, (EDGESPELL_N_SENSORS*.Lfilter_bytes-4)
    ldr r2, [sp]
    cmp r0, r2
    bne 1b
    mov r0, r1
    pop {r3-r11, pc}
    .size edgespell_sum_blocks, . - edgespell_sum_blocks

#endif

#endif

/* Without this note, a Linux linker would make the stack executable. */
#if defined(__linux__) && defined(__ELF__)
    .section ".note.GNU-stack", "", %progbits
#endif
