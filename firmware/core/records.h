/* The records that DATA frames carry, as calls on the speller. A record may be split across
 * frames. */
#pragma once

#include "edgespell.h"
#include "link.h"

/* Samples are pushed in blocks of up to this many, and stay for the metering mode. */
#define ES_KEPT_SAMPLES (EDGESPELL_N_SENSORS <= 8 ? 24 : 16)

#define ES_CELL_BYTES ((EDGESPELL_N_CELLS + 7) / 8)

/* The room that es_records_feed() needs for one step: a score and a decision, or a suggestion. */
#define ES_RESULT_BYTES (7 + EDGESPELL_N_OUTPUTS + 6 + ES_CELL_BYTES)

typedef struct {
    const uint8_t *next, *end; /* the records; `next` is moved past those consumed */
    uint8_t *out, *out_end;    /* room for results; `out` is moved past those written */
    uint32_t filter_cycles;    /* increased by the time spent on samples */
} es_exchange;

extern edgespell_speller es_speller;

/* Call once. It loads the model. */
void es_records_init(void);

/* Starts a new session. The kept samples stay. */
es_refusal es_records_reset(void);

/* Feeds records to the speller until they run out, or the room for results does. */
es_refusal es_records_feed(es_exchange *exchange);

/* For a front end on the board: one sample, as 24-bit fields, and a gap in the signal. */
void es_records_take(const uint8_t *counts);
void es_records_restart(void);

/* One of the kept samples. `index` wraps. */
const int32_t *es_records_kept(uint32_t index);

es_refusal es_refusal_of(edgespell_error error);
