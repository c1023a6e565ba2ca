/* The interrupt reads the chip into a short queue, so that no inference makes it miss a sample.
 * The main loop gives each sample to the speller, and keeps it for the host. */
#include "front_end.h"

#ifdef ES_ADS1299

#include "board.h"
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
enum { N_QUEUED = 16, N_BATCHED = 4, N_KEPT = 256, MOST_UNHEARD = 5 * EDGESPELL_ADS1299_RATE_HZ };
enum { COMMAND_BYTES = 2, FLAG_BYTES = 2 };

/* In one struct, so that the code for each sample needs one address. */
static struct {
    volatile uint32_t n_queued, n_served;
    uint32_t n_sent, n_unheard, n_sensors;
    bool is_set_up, is_running;
    uint8_t was_loose;
    edgespell_ads1299 chip;
    edgespell_ads1299_sample queue[N_QUEUED];
    uint8_t kept[N_KEPT][FLAG_BYTES + 3 * MOST_SENSORS + 1];
} state;

void es_front_end_init(void) { es_board_spi_init(); }

/* With the queue full, the driver is not asked, and later gives those samples as missed. */
void es_front_end_on_ready(void) {
    edgespell_ads1299_on_ready(&state.chip);
    for (uint32_t n = state.n_queued; n - state.n_served < N_QUEUED; state.n_queued = ++n) {
        edgespell_ads1299_sample *sample = &state.queue[n % N_QUEUED];
        if (!edgespell_ads1299_read(&state.chip, sample)) return;
        /* A sample that was not missed is the chip's newest. */
        if (!sample->is_missed) {
            state.n_queued = n + 1;
            return;
        }
    }
}

/* Waking the main loop for every sample would be waste. No result is late for it: the loop also
 * serves the queue before each of the host's requests. */
bool es_front_end_has_samples(void) { return state.n_queued - state.n_served >= N_BATCHED; }

void es_front_end_stay_awake(void) { state.n_unheard = 0; }

void es_front_end_standby(void) {
    edgespell_ads1299_standby(&state.chip);
    state.is_running = false;
    state.n_queued = state.n_served;
}

/* As the host gets it. A count is stored as a word, whose last byte the next one overwrites. */
static inline void keep(uint8_t *row, const edgespell_ads1299_sample *sample) {
    const uint32_t count = FEWEST_SENSORS == MOST_SENSORS ? MOST_SENSORS : state.n_sensors;
    row[0] = sample->loose;
    row[1] = sample->is_missed;
    for (uint32_t s = 0; s < count; s++)
        __builtin_memcpy(row + FLAG_BYTES + 3 * s, &sample->counts[s], 4);
}

#ifdef EDGESPELL_NO_MODEL
static inline void spell(const edgespell_ads1299_sample *sample) { (void)sample; }
#else
static inline void spell(const edgespell_ads1299_sample *sample) {
    if (sample->loose | state.was_loose) {
        for (uint32_t s = 0; (sample->loose | state.was_loose) >> s; s++)
            edgespell_set_loose(&es_link.speller, s, sample->loose >> s & 1);
        state.was_loose = sample->loose;
    }
    edgespell_link_push(&es_link, sample->counts);
}
#endif

void es_front_end_serve(void) {
    for (uint32_t n = state.n_served; n != state.n_queued;) {
        __asm__ volatile("" ::: "memory");
        keep(state.kept[n % N_KEPT], &state.queue[n % N_QUEUED]);
        spell(&state.queue[n % N_QUEUED]);
        __asm__ volatile("" ::: "memory");
        state.n_served = ++n;
        if (++state.n_unheard == MOST_UNHEARD) es_front_end_standby();
    }
}

static void start(void) {
    state.is_running = true;
    edgespell_ads1299_start(&state.chip);
}

bool es_front_end_wait_sample(void *context) {
    (void)context;
    if (!state.is_set_up) return false;
    if (!state.is_running) start();
    /* This is the main loop's sleep. The link is off, so any byte is one of a repeated request. */
    for (uint8_t byte; state.n_served == state.n_queued;) es_board_read(&byte, 1);
    __asm__ volatile("" ::: "memory");
    keep(state.kept[state.n_served % N_KEPT], &state.queue[state.n_served % N_QUEUED]);
    __asm__ volatile("" ::: "memory");
    state.n_served++;
    return true;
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
        (edgespell_ads1299_reference)payload[1], (uint8_t)state.n_sensors, {0}};
    for (uint32_t s = 0; s < state.n_sensors; s++) wiring.channels[s] = payload[COMMAND_BYTES + s];
    return edgespell_ads1299_init(&state.chip, &bus, &wiring);
}

static edgespell_refusal command(const uint8_t *payload, size_t length, uint8_t **out) {
    bool has_wiring =
        length >= COMMAND_BYTES + FEWEST_SENSORS && length <= COMMAND_BYTES + MOST_SENSORS;
    if (!has_wiring || payload[0] > MEASURE_NOISE) return EDGESPELL_REFUSED_MALFORMED;
    es_front_end_standby();
    state.n_queued = state.n_served = state.n_sent = 0;
    state.n_sensors = (uint32_t)length - COMMAND_BYTES;
    edgespell_ads1299_status status =
        payload[0] == STANDBY ? EDGESPELL_ADS1299_OK : set_up(payload);
    if (!status && payload[0] == SELF_TEST) status = edgespell_ads1299_self_test(&state.chip);
    int32_t spans[MOST_SENSORS] = {0};
    if (!status && payload[0] == MEASURE_NOISE)
        status = edgespell_ads1299_measure_noise(&state.chip, spans);
    if (payload[0] != STANDBY) state.is_set_up = !status;
    if (!status && payload[0] == START) {
#ifndef EDGESPELL_NO_MODEL
        edgespell_link_restart(&es_link);
#endif
        start();
    }
    *out = edgespell_put(edgespell_put(edgespell_put(*out, status, 1), state.chip.id, 1),
                         state.chip.failed, 1);
    for (uint32_t s = 0; payload[0] == MEASURE_NOISE && s < state.n_sensors; s++)
        *out = edgespell_put(*out, (uint32_t)spans[s], 4);
    return EDGESPELL_ACCEPTED;
}

static edgespell_refusal samples(uint8_t **out) {
    if (state.n_served - state.n_sent > N_KEPT) state.n_sent = state.n_served - N_KEPT;
    uint32_t size = FLAG_BYTES + 3 * state.n_sensors;
    uint8_t *end = *out + EDGESPELL_LINK_OWN_REPLY_BYTES;
    uint8_t *at =
        edgespell_put(edgespell_put(edgespell_put(*out, state.is_running, 1), state.n_sent, 4),
                      state.n_served - state.n_sent, 2);
    for (; state.n_sent != state.n_served && at + size <= end; at += size)
        __builtin_memcpy(at, state.kept[state.n_sent++ % N_KEPT], size);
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
