/* Named in the builds of programs on the first release's interface. */
#include "first_release.h"
#include "library/src/products.c"
