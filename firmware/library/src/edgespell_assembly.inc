/* What filter.S and tiles.S start with. */
    .syntax unified
    .thumb

/* Each function has its own section, so that the linker can drop it. */
.macro edgespell_function name
    .section .text.\name, "ax", %progbits
    .p2align 2
    .global \name
    .type \name, %function
    .thumb_func
\name:
.endm
