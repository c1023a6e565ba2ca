/* The interrupt reads the chip into a short queue, so that no inference makes it miss a sample.
 * The main loop gives each sample to the speller, and keeps it for the host. */
#include "front_end.h"

#ifdef ES_ADS1299

#include "board_spi.h"
#include "edgespell_ads1299.h"
#include "edgespell_fields.h"

#ifdef EDGESPELL_NO_MODEL
#define FEWEST_SENSORS 1
#define MOST_SENSORS EDGESPELL_ADS1299_CHANNELS
#else
#define FEWEST_SENSORS EDGESPELL_N_SENSORS
#define MOST_SENSORS EDGESPELL_N_SENSORS
#endif

enum { CHIP = 4, SAMPLES };
enum { STANDBY, START, SELF_TEST, MEASURE_NOISE };
enum { N_QUEUED = 16, N_KEPT = 256, MOST_UNHEARD = 5 * EDGESPELL_ADS1299_RATE_HZ };
enum { COMMAND_BYTES = 2, FLAG_BYTES = 2 };

static edgespell_ads1299 chip;
static edgespell_ads1299_sample queue[N_QUEUED];
static uint8_t kept[N_KEPT][FLAG_BYTES + 3 * MOST_SENSORS];
static volatile uint32_t n_queued, n_served;
static uint32_t n_sent, n_unheard, n_sensors;
static bool is_running;

void es_front_end_init(void) { es_board_spi_init(); }

/* With the queue full, the driver is not asked, and later gives those samples as missed. */
void es_front_end_on_ready(void) {
    edgespell_ads1299_on_ready(&chip);
    while (n_queued - n_served < N_QUEUED &&
           edgespell_ads1299_read(&chip, &queue[n_queued % N_QUEUED]))
        n_queued++;
}

bool es_front_end_has_samples(void) { return n_queued != n_served; }

void es_front_end_stay_awake(void) { n_unheard = 0; }

void es_front_end_standby(void) {
    edgespell_ads1299_standby(&chip);
    is_running = false;
    n_queued = n_served;
}

void es_front_end_serve(void) {
    while (es_front_end_has_samples()) {
        __asm__ volatile("" ::: "memory");
        const edgespell_ads1299_sample *sample = &queue[n_served % N_QUEUED];
        uint8_t *out = edgespell_put(edgespell_put(kept[n_served % N_KEPT], sample->loose, 1),
                                     sample->is_missed, 1);
        for (uint32_t s = 0; s < n_sensors; s++)
            out = edgespell_put(out, (uint32_t)sample->counts[s], 3);
#ifndef EDGESPELL_NO_MODEL
        static uint8_t was_loose;
        for (uint32_t s = 0; (sample->loose | was_loose) >> s; s++) {
            edgespell_set_loose(&es_link.speller, s, sample->loose >> s & 1);
        }
        was_loose = sample->loose;
        edgespell_link_push(&es_link, sample->counts);
#endif
        __asm__ volatile("" ::: "memory");
        n_served++;
        if (++n_unheard == MOST_UNHEARD) es_front_end_standby();
    }
}

static void select_chip(void *context, bool is_selected) {
    (void)context;
    es_board_spi_select(is_selected);
}

static void transfer(void *context, uint8_t *bytes, size_t count) {
    (void)context;
    es_board_spi_transfer(bytes, count);
}

static void wait_us(void *context, uint32_t microseconds) {
    (void)context;
    es_board_wait_us(microseconds);
}

/* The chip is set up anew each time, since it may have lost its power meanwhile. */
static edgespell_ads1299_status set_up(const uint8_t *payload) {
    static const edgespell_ads1299_bus bus = {select_chip, transfer, wait_us, NULL};
    edgespell_ads1299_wiring wiring = {
        (edgespell_ads1299_reference)payload[1], (uint8_t)n_sensors, {0}};
    for (uint32_t s = 0; s < n_sensors; s++) wiring.channels[s] = payload[COMMAND_BYTES + s];
    return edgespell_ads1299_init(&chip, &bus, &wiring);
}

static edgespell_refusal command(const uint8_t *payload, size_t length, uint8_t **out) {
    bool has_wiring =
        length >= COMMAND_BYTES + FEWEST_SENSORS && length <= COMMAND_BYTES + MOST_SENSORS;
    if (!has_wiring || payload[0] > MEASURE_NOISE) return EDGESPELL_REFUSED_MALFORMED;
    es_front_end_standby();
    n_queued = n_served = n_sent = 0;
    n_sensors = (uint32_t)length - COMMAND_BYTES;
    edgespell_ads1299_status status =
        payload[0] == STANDBY ? EDGESPELL_ADS1299_OK : set_up(payload);
    if (!status && payload[0] == SELF_TEST) status = edgespell_ads1299_self_test(&chip);
    int32_t spans[MOST_SENSORS] = {0};
    if (!status && payload[0] == MEASURE_NOISE)
        status = edgespell_ads1299_measure_noise(&chip, spans);
    if (!status && payload[0] == START) {
#ifndef EDGESPELL_NO_MODEL
        edgespell_link_restart(&es_link);
#endif
        is_running = true;
        edgespell_ads1299_start(&chip);
    }
    *out = edgespell_put(edgespell_put(edgespell_put(*out, status, 1), chip.id, 1), chip.failed, 1);
    for (uint32_t s = 0; payload[0] == MEASURE_NOISE && s < n_sensors; s++)
        *out = edgespell_put(*out, (uint32_t)spans[s], 4);
    return EDGESPELL_ACCEPTED;
}

static edgespell_refusal samples(uint8_t **out) {
    if (n_served - n_sent > N_KEPT) n_sent = n_served - N_KEPT;
    uint32_t size = FLAG_BYTES + 3 * n_sensors;
    uint8_t *end = *out + EDGESPELL_LINK_OWN_REPLY_BYTES;
    uint8_t *at = edgespell_put(edgespell_put(edgespell_put(*out, is_running, 1), n_sent, 4),
                                n_served - n_sent, 2);
    for (; n_sent != n_served && at + size <= end; at += size)
        __builtin_memcpy(at, kept[n_sent++ % N_KEPT], size);
    *out = at;
    return EDGESPELL_ACCEPTED;
}

edgespell_refusal es_front_end_obey(void *context, uint8_t type, const uint8_t *payload,
                                    size_t length, uint8_t **out) {
    (void)context;
    return type == CHIP      ? command(payload, length, out)
           : type == SAMPLES ? samples(out)
                             : EDGESPELL_REFUSED_MALFORMED;
}

#endif
