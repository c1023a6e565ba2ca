#include "../semihosted/vectors.c"
