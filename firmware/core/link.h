/* The device's side of the protocol in docs/wire-format.md. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The values are part of the wire format. */
typedef enum {
    ES_ACCEPTED = 0,
    ES_REFUSED_NO_SESSION = 1,
    ES_REFUSED_OUT_OF_ORDER = 2,
    ES_REFUSED_MALFORMED = 3,
    ES_REFUSED_TOO_MANY_WINDOWS = 4,
    ES_REFUSED_ENGINE = 5,
} es_refusal;

/* Call once. It loads the model. */
void es_link_init(void);

/* Takes any bytes from the host, and answers each sound frame through es_board_write(). */
void es_link_receive(const uint8_t *bytes, size_t count);
