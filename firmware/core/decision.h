/* The first release's interface, on the library. New programs use edgespell.h instead. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "first_release.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Rows come first, then columns. Without a matrix the only line is 0. */
#define ES_N_LINES (ES_N_ROWS ? ES_N_ROWS + ES_N_COLUMNS : 1)

/* Adds a line's cells to a set. False if there is no such line. */
bool es_line_cells(uint32_t line, edgespell_cells *cells);

/* Forgets the evidence, for a new trial. */
void es_decision_reset(void);

/* Adds the outputs for one flash of `line`. True if the best character is now sure enough. */
bool es_decision_add(const int8_t *outputs, uint32_t line);

/* The best cell in reading order, or the best class. The first of equals wins. */
uint32_t es_decision_best(void);

#ifdef __cplusplus
}
#endif
