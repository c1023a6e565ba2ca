/* The ADS1299's samples, from its interrupt to the speller and to the host. */
#pragma once

#include "link.h"

#ifdef ES_ADS1299

void es_front_end_init(void);

/* Passes on the samples that have arrived. Call it whenever es_board_read() returns. */
void es_front_end_serve(void);

/* The host is still there. Without this the chip goes to standby after 5 s. */
void es_front_end_stay_awake(void);

void es_front_end_standby(void);

/* The link's `wait_sample`. The host must have set the chip up. */
bool es_front_end_wait_sample(void *context);

/* The link's `obey`: answers the requests CHIP and SAMPLES. */
edgespell_refusal es_front_end_obey(void *context, uint8_t type, const uint8_t *payload,
                                    size_t length, uint8_t **out);

#else

static inline void es_front_end_init(void) {}
static inline void es_front_end_serve(void) {}
static inline void es_front_end_stay_awake(void) {}
static inline void es_front_end_standby(void) {}

#endif
