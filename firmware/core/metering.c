#include "metering.h"

#include "board.h"

#define SLEEP_TICK_HZ 10
#define SETTLING_TICKS 3

/* A trial has one flash for each row, so that none is skipped as already decided: rows alone
 * hardly ever make a cell sure. */
static es_refusal run_flashes(uint32_t count, uint32_t samples_per_flash, bool is_paced) {
    static uint32_t n_flashes, n_samples;
    edgespell_error error = EDGESPELL_OK;
    while (count-- && !error) {
        const uint32_t n_rows = EDGESPELL_N_ROWS + !EDGESPELL_N_ROWS, number = n_flashes++;
        edgespell_flash flash = {.onset = edgespell_now(&es_speller),
                                 .trial = (uint16_t)(number / n_rows)};
        edgespell_add_row(&flash.cells, number % n_rows);
        error = edgespell_announce(&es_speller, &flash);
        for (uint32_t left = samples_per_flash; left && !error;) {
            uint32_t block = ES_KEPT_SAMPLES - n_samples % ES_KEPT_SAMPLES;
            if (block > left) block = left;
            for (uint32_t i = 0; is_paced && i < block; i++) es_board_wait_tick();
            error = edgespell_push(&es_speller, es_records_kept(n_samples), block);
            n_samples += block;
            left -= block;
        }
        edgespell_result result;
        while (edgespell_poll(&es_speller, &result)) {
        }
    }
    return es_refusal_of(error);
}

es_refusal es_meter_window(uint32_t kind, uint32_t count, uint32_t samples_per_flash,
                           uint32_t rate_hz) {
    if (kind > ES_WINDOW_PACED || !samples_per_flash || rate_hz < SLEEP_TICK_HZ || rate_hz > 8192) {
        return ES_REFUSED_MALFORMED;
    }
    bool is_paced = kind == ES_WINDOW_PACED;
    es_refusal error = ES_ACCEPTED;
    es_records_reset();
    es_board_isolate(is_paced ? rate_hz : SLEEP_TICK_HZ);
    if (!is_paced) {
        for (int i = 0; i < SETTLING_TICKS; i++) es_board_wait_tick();
    }
    /* After this warm-up, one window closes for each flash that opens. */
    uint32_t n_warm_up = EDGESPELL_WINDOW_SAMPLES / samples_per_flash + 1;
    if (kind != ES_WINDOW_SLEEP) error = run_flashes(n_warm_up, samples_per_flash, is_paced);

    es_board_marker(true);
    if (kind == ES_WINDOW_SLEEP) {
        while (count--) es_board_wait_tick();
    } else if (!error) {
        error = run_flashes(count, samples_per_flash, is_paced);
    }
    es_board_marker(false);
    es_board_reconnect();
    return error;
}
