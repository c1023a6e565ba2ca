/* engine.h on the library's engine, for programs on the first release's interface. */
#include "engine.h"

#include "first_release.h"
#include "library/src/engine.c"

static uint32_t es_workspace[EDGESPELL_WORKSPACE_WORDS];

bool es_engine_init(void) { return true; }

int8_t *es_engine_input(void) { return edgespell_engine_input(es_workspace); }

const int8_t *es_engine_invoke(void) { return edgespell_engine_invoke(es_workspace); }
