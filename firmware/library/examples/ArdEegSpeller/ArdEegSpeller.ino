// A speller on an Arduino UNO R4 with an ardEEG shield. It has not run on either.
//
// SAFETY: this is no medical device. Run the board on a battery, and unplug USB before any
// electrode touches a person. Serial1 (pins 0 and 1) must reach the display by radio or through an
// isolator.
//
// The board chooses each flash and tells the display, which must light those cells at once:
//
//   channel 3 Cz    at the start, for each sensor: the chip's channel that it is read from
//   warning ...     at the start, if the wiring is only assumed
//   error ...       the speller cannot start, and why
//   flash 3 9 15    light these cells, counted in reading order, for about 0.1 s
//   typed A
//   edit 1 .        with word keys, after "typed": erase so many symbols, then add what follows
//   offer 2 WINDOW  with word keys, after each edit: label that cell so, or leave it blank
//   loose Cz        that lead is off. The speller goes on without the sensor, or if the model does
//                   not adapt, the trial typed nothing.
//   flat Cz         the speller goes on without that sensor, as it does after "noisy Cz"
//   good Cz         it has taken the sensor back
//   error too few   more than half of the sensors have failed, so nothing is typed for now
//   missed          samples were not read in time, so the trial typed nothing
#include <FspTimer.h>
#include <SPI.h>
#include <edgespell.h>
#include <edgespell_ads1299.h>
#include <edgespell_wiring.h>

#ifndef EDGESPELL_ADS1299_WIRING
#error "This model suits no ADS1299. Select its sensors and train it with --front-end ads1299."
#endif

// As --channels and --srb described it to edgespell.
const edgespell_ads1299_wiring kWiring = EDGESPELL_ADS1299_WIRING;
const char *const kSensors[] = EDGESPELL_SENSORS;
const int kChipSelect = 10, kDrdy = 7;
// In samples of 4 ms. Keep the pace and the display's delay of the training recordings.
const uint32_t kInterval = 44, kPause = 750, kDisplayDelay = 0;
const uint32_t kRestingFlashes = 2, kMostFlashes = 180;

// Choosing a flash can take longer than a sample lasts, so an interrupt reads the chip into a
// queue. The UNO R4 has no interrupt on DRDY's pin, so a timer looks at it this often.
const float kLooksHz = 2000;
const uint32_t kQueueLength = 32;
// The chip's clock may run 2.5% fast.
const uint32_t kShortestSampleUs = 975000 / EDGESPELL_ADS1299_RATE_HZ;

FspTimer timer;
edgespell_ads1299 chip;
edgespell_ads1299_sample queue[kQueueLength];
volatile uint32_t n_queued, n_taken;
uint32_t drdy_high_us; // when DRDY was last seen high
bool has_lost_sample;

edgespell_speller speller;
uint32_t next_onset = kPause, n_flashes;
uint16_t trial;

void selectChip(void *, bool is_selected) { digitalWrite(kChipSelect, is_selected ? LOW : HIGH); }

void transfer(void *, uint8_t *bytes, size_t count) { SPI.transfer(bytes, count); }

// The self-test runs before the timer does, so its long waits look for DRDY.
void waitUs(void *, uint32_t microseconds) {
    delayMicroseconds(microseconds);
    if (microseconds >= kShortestSampleUs && digitalRead(kDrdy) == LOW) {
        edgespell_ads1299_on_ready(&chip);
    }
}

void onTimer(timer_callback_args_t *) {
    uint32_t now_us = micros();
    if (digitalRead(kDrdy) == HIGH) {
        drdy_high_us = now_us;
        return;
    }
    edgespell_ads1299_on_ready(&chip);
    edgespell_ads1299_sample sample;
    if (!edgespell_ads1299_read(&chip, &sample)) return;
    // If other code held this interrupt up, the next sample may have overwritten all or part of
    // this one. Neither the pin nor the frame shows that, only the time.
    bool is_late = micros() - drdy_high_us >= kShortestSampleUs;
    if (is_late || n_queued - n_taken == kQueueLength) {
        has_lost_sample = true;
        return;
    }
    sample.is_missed |= has_lost_sample;
    has_lost_sample = false;
    queue[n_queued % kQueueLength] = sample;
    n_queued = n_queued + 1;
}

bool startTimer() {
    uint8_t type = GPT_TIMER;
    int8_t channel = FspTimer::get_available_timer(type);
    return channel >= 0 && timer.begin(TIMER_MODE_PERIODIC, type, channel, kLooksHz, 50, onTimer) &&
           timer.setup_overflow_irq() && timer.open() && timer.start();
}

void say(const char *word, const char *text) {
    Serial1.print(word);
    Serial1.println(text);
}

void sayWiring() {
    for (int sensor = 0; sensor < EDGESPELL_N_SENSORS; sensor++) {
        Serial1.print("channel ");
        Serial1.print((long)kWiring.channels[sensor]);
        say(" ", kSensors[sensor]);
    }
    if (EDGESPELL_ADS1299_CHANNELS_ARE_ASSUMED) {
        say("warning ", "These channels are assumed. Give edgespell --channels to state them.");
    }
}

#if EDGESPELL_N_WORD_KEYS
void sayNumbered(const char *word, long number, const char *text) {
    Serial1.print(word);
    Serial1.print(number);
    say(" ", text);
}
#endif

void sayOffers() {
#if EDGESPELL_N_WORD_KEYS
    static const uint16_t kWordKeys[] = EDGESPELL_WORD_KEYS;
    edgespell_edit edit;
    for (uint16_t cell : kWordKeys) {
        if (!edgespell_preview(&speller, cell, &edit)) sayNumbered("offer ", cell, edit.word);
    }
#endif
}

void sayTyped(const edgespell_result &result) {
    say("typed ", result.symbol);
#if EDGESPELL_N_WORD_KEYS
    sayNumbered("edit ", result.edit.n_erased, result.edit.text);
#endif
    sayOffers();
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
    // The samples that came meanwhile, and still wait in the queue, are from before the flash.
    flash.onset = edgespell_now(&speller) + (n_queued - n_taken) + kDisplayDelay;
    flash.trial = trial;
    flash.is_last = ++n_flashes == kMostFlashes;
    edgespell_announce(&speller, &flash);
    next_onset = edgespell_now(&speller) + kInterval;
}

void saySensors(const edgespell_result &result) {
    static const char *const kStates[] = {"good ", "flat ", "noisy ", "loose "};
    static uint8_t said[EDGESPELL_N_SENSORS];
    for (int sensor = 0; sensor < EDGESPELL_N_SENSORS; sensor++) {
        if (result.sensors[sensor] == said[sensor]) continue;
        said[sensor] = result.sensors[sensor];
        say(kStates[said[sensor]], kSensors[sensor]);
    }
    if (result.has_too_few_sensors) say("error ", "too few");
}

void take(const edgespell_ads1299_sample &sample) {
    for (int sensor = 0; sensor < EDGESPELL_N_SENSORS; sensor++) {
        edgespell_set_loose(&speller, sensor, sample.loose >> sensor & 1);
    }
    // This comes first, or a bad sample could decide the trial and type a key that is never told.
    if (n_flashes && ((sample.loose && !EDGESPELL_ADAPTS) || sample.is_missed)) {
        if (sample.is_missed) say("missed", "");
        for (int sensor = 0; sensor < EDGESPELL_N_SENSORS; sensor++) {
            if (sample.loose >> sensor & 1) say("loose ", kSensors[sensor]);
        }
        endTrial();
    }
    edgespell_push(&speller, sample.counts, 1);
    edgespell_result result;
    while (edgespell_poll(&speller, &result)) {
        if (result.have_sensors_changed) saySensors(result);
        if (!result.is_decided || result.trial != trial) continue;
        if (*result.symbol) sayTyped(result);
        endTrial();
    }
}

void setup() {
    Serial1.begin(230400);
    pinMode(kChipSelect, OUTPUT);
    pinMode(kDrdy, INPUT_PULLUP);
    SPI.begin();
    SPI.beginTransaction(SPISettings(600000, MSBFIRST, SPI_MODE1));
    sayWiring();

    edgespell_config config = {};
    config.rate_hz = EDGESPELL_ADS1299_RATE_HZ;
    config.units_per_count = edgespell_ads1299_microvolts_per_count(&kWiring);
    if (edgespell_error error = edgespell_init(&speller, &config)) {
        return say("error ", edgespell_describe(error));
    }
    const edgespell_ads1299_bus bus = {selectChip, transfer, waitUs, nullptr};
    edgespell_ads1299_status status = edgespell_ads1299_init(&chip, &bus, &kWiring);
    if (!status) status = edgespell_ads1299_self_test(&chip);
    if (status) return say("error ", edgespell_ads1299_explain(status));
    sayOffers();
    edgespell_ads1299_start(&chip);
    if (!startTimer()) say("error ", "No timer is free to read the ADS1299.");
}

void loop() {
    // The timer's next interrupt ends this sleep.
    if (n_taken == n_queued) __WFI();
    for (; n_taken != n_queued; n_taken = n_taken + 1) {
        __DMB(); // The sample is read only after the count that vouches for it.
        take(queue[n_taken % kQueueLength]);
    }
    bool is_due = (int32_t)(edgespell_now(&speller) - next_onset) >= 0;
    if (is_due && n_flashes < kMostFlashes) showFlash();
}
