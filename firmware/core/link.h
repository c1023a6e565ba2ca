/* The library's link, on the functions of board.h. */
#pragma once

#include "edgespell_link.h"

extern edgespell_link es_link;

/* Call once. It loads the model. */
void es_link_init(void);

/* Takes any bytes from the host, and answers each intact frame through es_board_write(). */
void es_link_receive(const uint8_t *bytes, size_t count);
