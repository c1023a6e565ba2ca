/* Named in the builds of programs on the first release's interface. */
#include "model_tiles.inc"
