/* What speller.h, signal_chain.h, decision.h and the engines share. They are the interface of the
 * first release, and bring in the library from the output folder, which is on the include path.
 * The serial firmware does not use them. */
#pragma once

#include "model_config.h"

#ifndef EDGESPELL_H
#error "This output folder has no library yet. Run `edgespell export` on it."
#endif
