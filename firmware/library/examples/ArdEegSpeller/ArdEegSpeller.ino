// A speller on an Arduino UNO R4 with an ardEEG shield. It has not run on either.
//
// SAFETY: this is no medical device. Run the board on a battery, and unplug USB before any electrode
// touches a person. Serial1 (pins 0 and 1) must reach the display by radio or through an isolator.
//
// The board chooses each flash and tells the display, which must light those cells at once:
//
//   flash 3 9 15    light these cells, counted in reading order, for about 0.1 s
//   typed A
//   loose Cz        that lead was off, so the trial typed nothing
//   missed          the same, for samples that were not read in time
#include <SPI.h>
#include <edgespell.h>
#include <edgespell_ads1299.h>

static_assert(EDGESPELL_RATE_HZ == EDGESPELL_ADS1299_RATE_HZ && EDGESPELL_N_SENSORS <= 8,
              "Train the model with --front-end ads1299.");

// The channel of each of EDGESPELL_SENSORS, in that order.
const edgespell_ads1299_wiring kWiring = {
    EDGESPELL_ADS1299_SRB1, EDGESPELL_N_SENSORS, {1, 2, 3, 4, 5, 6, 7, 8}};
const int kChipSelect = 10, kDrdy = 7;
// In samples of 4 ms. Keep the pace and the display's delay of the training recordings.
const uint32_t kInterval = 44, kPause = 750, kDisplayDelay = 0;
const uint32_t kRestingFlashes = 2, kMostFlashes = 180;
const uint32_t kSampleUs = 1000000 / EDGESPELL_ADS1299_RATE_HZ;

edgespell_ads1299 chip;
edgespell_speller speller;
uint32_t last_ready_us, next_onset = kPause, n_flashes;
uint16_t trial;

void selectChip(void *, bool is_selected) { digitalWrite(kChipSelect, is_selected ? LOW : HIGH); }

void transfer(void *, uint8_t *bytes, size_t count) { SPI.transfer(bytes, count); }

// The self-test looks for DRDY while it waits.
void waitUs(void *, uint32_t microseconds) {
    delayMicroseconds(microseconds);
    if (microseconds >= kSampleUs && digitalRead(kDrdy) == LOW) edgespell_ads1299_on_ready(&chip);
}

// DRDY is polled, so that its pin needs no interrupt. The time tells how many edges have passed.
bool countEdges() {
    if (digitalRead(kDrdy) != LOW) return false;
    uint32_t now_us = micros(), n_edges = (now_us - last_ready_us) / kSampleUs;
    last_ready_us = now_us;
    for (n_edges += !n_edges; n_edges; n_edges--) edgespell_ads1299_on_ready(&chip);
    return true;
}

void say(const char *word, const char *text) {
    Serial1.print(word);
    Serial1.println(text);
}

void endTrial() {
    edgespell_cancel(&speller);
    trial++;
    n_flashes = 0;
    next_onset = edgespell_now(&speller) + kPause;
}

void showFlash() {
    edgespell_flash flash = {};
    edgespell_suggest(&speller, trial, kRestingFlashes, &flash.cells);
    Serial1.print("flash");
    for (long cell = 0; cell < EDGESPELL_N_CELLS; cell++) {
        if (!edgespell_has_cell(&flash.cells, cell)) continue;
        Serial1.print(" ");
        Serial1.print(cell);
    }
    Serial1.println("");
    flash.onset = edgespell_now(&speller) + kDisplayDelay;
    flash.trial = trial;
    flash.is_last = ++n_flashes == kMostFlashes;
    edgespell_announce(&speller, &flash);
    next_onset = edgespell_now(&speller) + kInterval;
}

void take(const edgespell_ads1299_sample &sample) {
    static const char *const sensors[] = EDGESPELL_SENSORS;
    edgespell_push(&speller, sample.counts, 1);
    if (n_flashes && (sample.loose || sample.is_missed)) {
        if (sample.is_missed) say("missed", "");
        for (int sensor = 0; sensor < EDGESPELL_N_SENSORS; sensor++) {
            if (sample.loose >> sensor & 1) say("loose ", sensors[sensor]);
        }
        endTrial();
    }
    edgespell_result result;
    while (edgespell_poll(&speller, &result)) {
        if (!result.is_decided || result.trial != trial) continue;
        if (*result.symbol) say("typed ", result.symbol);
        endTrial();
    }
}

void setup() {
    Serial1.begin(230400); // Slower, a line could outlast a sample.
    pinMode(kChipSelect, OUTPUT);
    pinMode(kDrdy, INPUT_PULLUP);
    SPI.begin();
    SPI.beginTransaction(SPISettings(600000, MSBFIRST, SPI_MODE1));

    edgespell_config config = {};
    config.rate_hz = EDGESPELL_ADS1299_RATE_HZ;
    config.units_per_count = EDGESPELL_ADS1299_MICROVOLTS_PER_COUNT;
    if (edgespell_error error = edgespell_init(&speller, &config)) {
        return say("error ", edgespell_describe(error));
    }
    const edgespell_ads1299_bus bus = {selectChip, transfer, waitUs, nullptr};
    edgespell_ads1299_status status = edgespell_ads1299_init(&chip, &bus, &kWiring);
    if (!status) status = edgespell_ads1299_self_test(&chip);
    if (status) return say("error ", edgespell_ads1299_explain(status));
    edgespell_ads1299_start(&chip);
    last_ready_us = micros() + 3 * kSampleUs; // The first edge takes four periods.
}

void loop() {
    // The core's timer ends this sleep within a millisecond.
    if (!countEdges()) __WFI();
    edgespell_ads1299_sample sample;
    while (edgespell_ads1299_read(&chip, &sample)) take(sample);
    bool is_due = (int32_t)(edgespell_now(&speller) - next_onset) >= 0;
    if (is_due && n_flashes < kMostFlashes) showFlash();
}
