/* A CSV in the plain layout: a header, then a row for each sample, with the columns `time` in
 * seconds (or `time_ms`, or neither), `code`, and the model's sensors among any others. */
#pragma once

#include "edgespell.h"

typedef struct {
    double time_s, values[EDGESPELL_N_SENSORS];
    long code; /* of the event that starts here, or 0 */
} row;

typedef struct {
    row *rows;
    size_t n_rows;
    bool has_time;
} recording;

recording read_recording(const char *path);

/* Prints one error, and exits with status 2. */
void fail(const char *format, ...);

void *resized(void *memory, size_t n_bytes);
