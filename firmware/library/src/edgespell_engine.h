/* Private: the built-in engine. `workspace` is uint32_t[EDGESPELL_WORKSPACE_WORDS]. */
#pragma once

#include <stdint.h>

/* int8_t[EDGESPELL_N_TIMES][EDGESPELL_N_SENSORS]. An inference may overwrite it. */
int8_t *edgespell_engine_input(uint32_t *workspace);

/* Returns the EDGESPELL_N_OUTPUTS logits, valid until the input is next written. */
const int8_t *edgespell_engine_invoke(uint32_t *workspace);
