/* One window for a power meter: the link is off, samples come from memory, and the marker pin is
 * high from the end of the warm-up to the end of the work. */
#pragma once

#include "records.h"

typedef enum {
    ES_WINDOW_BUSY = 0,  /* `count` flashes, back to back */
    ES_WINDOW_SLEEP = 1, /* `count` tenths of a second of sleep */
    ES_WINDOW_PACED = 2, /* `count` flashes, asleep between samples that come at `rate_hz` */
} es_window_kind;

/* Leaves the speller in need of a reset. */
es_refusal es_meter_window(uint32_t kind, uint32_t count, uint32_t samples_per_flash,
                           uint32_t rate_hz);
