/* Names and times are those of TI's data sheet, SBAS499C. */
#include "edgespell_ads1299.h"

/* Commands. */
enum {
    EDGESPELL_WAKEUP = 0x02,
    EDGESPELL_STANDBY = 0x04,
    EDGESPELL_RESET = 0x06,
    EDGESPELL_START = 0x08,
    EDGESPELL_STOP = 0x0A,
    EDGESPELL_RDATAC = 0x10,
    EDGESPELL_SDATAC = 0x11,
    EDGESPELL_RDATA = 0x12,
    EDGESPELL_RREG = 0x20,
    EDGESPELL_WREG = 0x40
};

/* Registers. */
enum {
    EDGESPELL_ID,
    EDGESPELL_CONFIG1,
    EDGESPELL_CONFIG2,
    EDGESPELL_CONFIG3,
    EDGESPELL_LOFF,
    EDGESPELL_CH1SET,
    EDGESPELL_BIAS_SENSP = 0x0D,
    EDGESPELL_BIAS_SENSN,
    EDGESPELL_LOFF_SENSP,
    EDGESPELL_LOFF_SENSN,
    EDGESPELL_MISC1 = 0x15,
    EDGESPELL_CONFIG4 = 0x17
};

/* Values of registers. */
enum {
    EDGESPELL_RATE_250 = 0x96,
    EDGESPELL_NO_TEST_SIGNAL = 0xC0,
    EDGESPELL_TEST_SIGNAL = 0xD0,
    EDGESPELL_DC_6_NA = 0x00,
    EDGESPELL_REFERENCE_AND_BIAS_ON = 0xEC,
    EDGESPELL_BIAS_STAT = 0x01,
    EDGESPELL_COMPARATORS_ON = 0x02,
    EDGESPELL_SRB1_CLOSED = 0x20,
    EDGESPELL_GAIN_24 = 0x60,
    EDGESPELL_SRB2_CLOSED = 0x08,
    EDGESPELL_TEST_INPUT = 0x05,
    EDGESPELL_SHORTED_INPUT = 0x01,
    EDGESPELL_OFF_AND_SHORTED = 0x81
};

/* The clock's period is 666 ns at most. Power-up and the reference each take 150 ms. */
enum {
    EDGESPELL_FOUR_CLOCKS_US = 3,
    EDGESPELL_TWO_CLOCKS_US = 2,
    EDGESPELL_RESET_US = 12,
    EDGESPELL_WAKE_US = 50
};
enum {
    EDGESPELL_N_UNSETTLED = 3,
    EDGESPELL_ADS1299_STATUS_BYTES = 3,
    EDGESPELL_ADS1299_FRAME_BYTES = 3 + 3 * EDGESPELL_ADS1299_CHANNELS
};
#define EDGESPELL_POWER_UP_US 160000ul
/* After a cold start, the capacitor on VCAP1 can take seconds to charge. These tries take 4 s. */
#define EDGESPELL_START_UP_TRIES 25
#define EDGESPELL_SETTLING_US 40000ul
#define EDGESPELL_FULL_SCALE 0x7FFFFFl

/* The square wave spans twice 1/2400 of the reference, and its period is 1.02 s. */
#define EDGESPELL_TEST_SPAN (2 * 24 * EDGESPELL_FULL_SCALE / 2400)
enum {
    EDGESPELL_TEST_STEPS = 115,
    EDGESPELL_TEST_STEP_US = 10000,
    EDGESPELL_TEST_TOLERANCE_PARTS = 10
};

static void wait_us(const edgespell_ads1299 *chip, uint32_t microseconds) {
    chip->bus.wait_us(chip->bus.context, microseconds);
}

static void exchange(const edgespell_ads1299 *chip, uint8_t *bytes, size_t count) {
    chip->bus.select(chip->bus.context, true);
    chip->bus.transfer(chip->bus.context, bytes, count);
    wait_us(chip, EDGESPELL_FOUR_CLOCKS_US);
    chip->bus.select(chip->bus.context, false);
    wait_us(chip, EDGESPELL_TWO_CLOCKS_US);
}

static void command(const edgespell_ads1299 *chip, uint8_t code) { exchange(chip, &code, 1); }

static uint8_t get(const edgespell_ads1299 *chip, int address) {
    uint8_t bytes[] = {(uint8_t)(EDGESPELL_RREG | address), 0, 0};
    exchange(chip, bytes, sizeof bytes);
    return bytes[2];
}

/* False if the register reads back otherwise. */
static bool set(const edgespell_ads1299 *chip, int address, int value) {
    uint8_t bytes[] = {(uint8_t)(EDGESPELL_WREG | address), 0, (uint8_t)value};
    exchange(chip, bytes, sizeof bytes);
    return (get(chip, address) & ~(address == EDGESPELL_CONFIG3 ? EDGESPELL_BIAS_STAT : 0)) ==
           value;
}

static void wake(const edgespell_ads1299 *chip) {
    command(chip, EDGESPELL_WAKEUP);
    wait_us(chip, EDGESPELL_WAKE_US);
}

static bool is_srb2(const edgespell_ads1299 *chip) {
    return chip->wiring.reference == EDGESPELL_ADS1299_SRB2;
}

/* A bit for each channel in use, or 0 if the wiring does not fit `n_channels`. */
static int channels_in_use(const edgespell_ads1299_wiring *wiring, int n_channels) {
    int used = 0;
    if (wiring->n_sensors > n_channels) return 0;
    for (int sensor = 0; sensor < wiring->n_sensors; sensor++) {
        int channel = wiring->channels[sensor] - 1;
        if (channel < 0 || channel >= n_channels || (used >> channel & 1)) return 0;
        used |= 1 << channel;
    }
    return used;
}

/* The channels share the reference, so only the first sensor's checks that lead. In a test, no
 * current goes to the person, and no test signal to the bias electrode. */
static bool configure(const edgespell_ads1299 *chip, bool is_test) {
    int used = channels_in_use(&chip->wiring, chip->n_channels), worn = is_test ? 0 : used;
    int first = worn & 1 << (chip->wiring.channels[0] - 1);
    int input = is_test ? EDGESPELL_TEST_INPUT : is_srb2(chip) ? EDGESPELL_SRB2_CLOSED : 0;
    bool is_kept = set(chip, EDGESPELL_CONFIG1, EDGESPELL_RATE_250);
    is_kept &= set(chip, EDGESPELL_LOFF, EDGESPELL_DC_6_NA);
    is_kept &= set(chip, EDGESPELL_BIAS_SENSP, worn);
    is_kept &= set(chip, EDGESPELL_BIAS_SENSN, worn);
    is_kept &= set(chip, EDGESPELL_LOFF_SENSP, is_srb2(chip) ? first : worn);
    is_kept &= set(chip, EDGESPELL_LOFF_SENSN, is_srb2(chip) ? worn : first);
    is_kept &=
        set(chip, EDGESPELL_CONFIG2, is_test ? EDGESPELL_TEST_SIGNAL : EDGESPELL_NO_TEST_SIGNAL);
    is_kept &= set(chip, EDGESPELL_MISC1, is_test || is_srb2(chip) ? 0 : EDGESPELL_SRB1_CLOSED);
    is_kept &= set(chip, EDGESPELL_CONFIG4, EDGESPELL_COMPARATORS_ON);
    for (int channel = 0; channel < chip->n_channels; channel++) {
        int setting = used >> channel & 1 ? EDGESPELL_GAIN_24 | input : EDGESPELL_OFF_AND_SHORTED;
        is_kept &= set(chip, EDGESPELL_CH1SET + channel, setting);
    }
    return is_kept;
}

/* False for a frame without the chip's signature, which leaves `sample` as it was. */
static bool decode(const edgespell_ads1299 *chip, const uint8_t *frame,
                   edgespell_ads1299_sample *sample) {
    if (frame[0] >> 4 != 0xC) return false;
    uint8_t p_off = (uint8_t)(frame[0] << 4 | frame[1] >> 4);
    uint8_t n_off = (uint8_t)(frame[1] << 4 | frame[2] >> 4);
    bool is_reference_off = (is_srb2(chip) ? p_off : n_off) >> (chip->wiring.channels[0] - 1) & 1;
    uint8_t channels_off = is_reference_off ? 0xFF : is_srb2(chip) ? n_off : p_off;
    sample->loose = 0;
    for (int sensor = 0; sensor < chip->wiring.n_sensors; sensor++) {
        int channel = chip->wiring.channels[sensor] - 1;
        const uint8_t *bytes = frame + EDGESPELL_ADS1299_STATUS_BYTES + 3 * channel;
        int32_t count = (int32_t)(bytes[0] ^ 0x80) << 16 | (int32_t)bytes[1] << 8 | bytes[2];
        count = count ? count - (EDGESPELL_FULL_SCALE + 1) : -EDGESPELL_FULL_SCALE;
        if ((channels_off >> channel & 1) || count == EDGESPELL_FULL_SCALE ||
            count == -EDGESPELL_FULL_SCALE)
            sample->loose |= (uint8_t)(1 << sensor);
        sample->counts[sensor] = is_srb2(chip) ? -count : count;
    }
    return true;
}

static size_t frame_bytes(const edgespell_ads1299 *chip) {
    return EDGESPELL_ADS1299_STATUS_BYTES + 3u * chip->n_channels;
}

/* One try at resetting, identifying and configuring the chip. */
static edgespell_ads1299_status start_up(edgespell_ads1299 *chip) {
    wait_us(chip, EDGESPELL_POWER_UP_US);
    /* A reset of the processor alone may have left the chip in standby, or converting. */
    wake(chip);
    command(chip, EDGESPELL_SDATAC);
    command(chip, EDGESPELL_RESET);
    wait_us(chip, EDGESPELL_RESET_US);
    command(chip, EDGESPELL_SDATAC);
    chip->id = get(chip, EDGESPELL_ID);
    if (chip->id == 0x00 || chip->id == 0xFF) return EDGESPELL_ADS1299_ABSENT;
    if ((chip->id & 0x1C) != 0x1C || (chip->id & 3) == 3) return EDGESPELL_ADS1299_WRONG_ID;
    chip->n_channels = (uint8_t)(4 + 2 * (chip->id & 3));

    edgespell_ads1299_status status = EDGESPELL_ADS1299_BAD_WIRING;
    if (channels_in_use(&chip->wiring, chip->n_channels)) {
        bool is_kept =
            set(chip, EDGESPELL_CONFIG3, EDGESPELL_REFERENCE_AND_BIAS_ON) && configure(chip, false);
        if (is_kept) wait_us(chip, EDGESPELL_POWER_UP_US);
        status = is_kept ? EDGESPELL_ADS1299_OK : EDGESPELL_ADS1299_READ_BACK;
    }
    command(chip, EDGESPELL_STANDBY);
    return status;
}

edgespell_ads1299_status edgespell_ads1299_init(edgespell_ads1299 *chip,
                                                const edgespell_ads1299_bus *bus,
                                                const edgespell_ads1299_wiring *wiring) {
    chip->is_running = false;
    chip->id = chip->failed = 0;
    chip->bus = *bus;
    chip->wiring = *wiring;
    bool has_reference = is_srb2(chip) || wiring->reference == EDGESPELL_ADS1299_SRB1;
    if (!has_reference || !channels_in_use(wiring, EDGESPELL_ADS1299_CHANNELS))
        return EDGESPELL_ADS1299_BAD_WIRING;

    bus->select(bus->context, false);
    /* A chip that is not ready can fail in any way, so every failure is tried again. */
    edgespell_ads1299_status status = start_up(chip);
    for (int n_tries = 1; status && n_tries < EDGESPELL_START_UP_TRIES; n_tries++) {
        status = start_up(chip);
    }
    return status;
}

/* Each sensor's span from its lowest sample to its highest. False if a frame was garbled. */
static bool watch_spans(const edgespell_ads1299 *chip, int32_t *spans) {
    int32_t low[EDGESPELL_ADS1299_CHANNELS], high[EDGESPELL_ADS1299_CHANNELS];
    edgespell_ads1299_sample sample;
    for (int step = 0; step < EDGESPELL_TEST_STEPS; step++) {
        uint8_t bytes[1 + EDGESPELL_ADS1299_FRAME_BYTES] = {EDGESPELL_RDATA};
        wait_us(chip, step ? (uint32_t)EDGESPELL_TEST_STEP_US : EDGESPELL_SETTLING_US);
        exchange(chip, bytes, 1 + frame_bytes(chip));
        if (!decode(chip, bytes + 1, &sample)) return false;
        for (int sensor = 0; sensor < chip->wiring.n_sensors; sensor++) {
            int32_t count = sample.counts[sensor];
            if (!step || count < low[sensor]) low[sensor] = count;
            if (!step || count > high[sensor]) high[sensor] = count;
            spans[sensor] = high[sensor] - low[sensor];
        }
    }
    return true;
}

/* A bit for each sensor whose signal does not span what the square wave does. */
static uint8_t watch_test_signal(const edgespell_ads1299 *chip) {
    int32_t spans[EDGESPELL_ADS1299_CHANNELS] = {0};
    if (!watch_spans(chip, spans)) return (uint8_t)((1 << chip->wiring.n_sensors) - 1);
    uint8_t failed = 0;
    for (int sensor = 0; sensor < chip->wiring.n_sensors; sensor++) {
        int32_t excess = (spans[sensor] - EDGESPELL_TEST_SPAN) * EDGESPELL_TEST_TOLERANCE_PARTS;
        if (excess > EDGESPELL_TEST_SPAN || excess < -EDGESPELL_TEST_SPAN)
            failed |= (uint8_t)(1 << sensor);
    }
    return failed;
}

edgespell_ads1299_status edgespell_ads1299_self_test(edgespell_ads1299 *chip) {
    edgespell_ads1299_standby(chip);
    wake(chip);
    uint32_t n_ready = chip->n_ready;
    bool is_kept = configure(chip, true);
    if (is_kept) {
        command(chip, EDGESPELL_START);
        chip->failed = watch_test_signal(chip);
        command(chip, EDGESPELL_STOP);
    }
    is_kept = configure(chip, false) && is_kept;
    command(chip, EDGESPELL_STANDBY);
    return !is_kept                   ? EDGESPELL_ADS1299_READ_BACK
           : chip->failed             ? EDGESPELL_ADS1299_SELF_TEST
           : chip->n_ready == n_ready ? EDGESPELL_ADS1299_NO_DRDY
                                      : EDGESPELL_ADS1299_OK;
}

edgespell_ads1299_status edgespell_ads1299_measure_noise(edgespell_ads1299 *chip, int32_t *spans) {
    edgespell_ads1299_standby(chip);
    wake(chip);
    bool is_sound = configure(chip, true);
    for (int sensor = 0; sensor < chip->wiring.n_sensors && is_sound; sensor++) {
        is_sound = set(chip, EDGESPELL_CH1SET + chip->wiring.channels[sensor] - 1,
                       EDGESPELL_GAIN_24 | EDGESPELL_SHORTED_INPUT);
    }
    if (is_sound) {
        command(chip, EDGESPELL_START);
        is_sound = watch_spans(chip, spans);
        command(chip, EDGESPELL_STOP);
    }
    is_sound = configure(chip, false) && is_sound;
    command(chip, EDGESPELL_STANDBY);
    return is_sound ? EDGESPELL_ADS1299_OK : EDGESPELL_ADS1299_READ_BACK;
}

void edgespell_ads1299_start(edgespell_ads1299 *chip) {
    edgespell_ads1299_standby(chip);
    wake(chip);
    command(chip, EDGESPELL_START);
    command(chip, EDGESPELL_RDATAC);
    chip->n_read = chip->n_ready;
    chip->n_unsettled = EDGESPELL_N_UNSETTLED;
    chip->has_sample = false;
    chip->is_running = true;
}

void edgespell_ads1299_standby(edgespell_ads1299 *chip) {
    if (!chip->is_running) return;
    chip->is_running = false;
    command(chip, EDGESPELL_SDATAC);
    command(chip, EDGESPELL_STOP);
    command(chip, EDGESPELL_STANDBY);
}

void edgespell_ads1299_on_ready(edgespell_ads1299 *chip) { chip->n_ready = chip->n_ready + 1; }

bool edgespell_ads1299_read(edgespell_ads1299 *chip, edgespell_ads1299_sample *sample) {
    while (chip->is_running && chip->n_read != chip->n_ready) {
        bool is_read = false;
        chip->n_read++;
        if (chip->n_read == chip->n_ready) {
            /* Unsettled samples are read too, since only that takes DRDY high again. */
            uint8_t frame[EDGESPELL_ADS1299_FRAME_BYTES] = {0};
            exchange(chip, frame, frame_bytes(chip));
            /* An edge in the middle of the transfer mixes two samples. */
            bool is_whole = chip->n_read == chip->n_ready;
            is_read = is_whole && !chip->n_unsettled && decode(chip, frame, &chip->last);
        }
        if (chip->n_unsettled) chip->n_unsettled--;
        chip->has_sample |= is_read;
        if (chip->has_sample) {
            *sample = chip->last;
            sample->is_missed = !is_read;
            return true;
        }
    }
    return false;
}

const char *edgespell_ads1299_explain(edgespell_ads1299_status status) {
    switch (status) {
        case EDGESPELL_ADS1299_OK:
            return "The ADS1299 is fine.";
        case EDGESPELL_ADS1299_BAD_WIRING:
            return "Give 1 to 8 sensors, each on its own channel of this ADS1299, and SRB1 or "
                   "SRB2.";
        case EDGESPELL_ADS1299_ABSENT:
            return "No ADS1299 answers. Check its power and SPI wires.";
        case EDGESPELL_ADS1299_WRONG_ID:
            return "The ID is no ADS1299's. Check the chip and SPI mode 1.";
        case EDGESPELL_ADS1299_READ_BACK:
            return "The ADS1299 lost a setting. Shorten its SPI wires.";
        case EDGESPELL_ADS1299_NO_DRDY:
            return "The ADS1299's DRDY never came. Check that wire.";
        case EDGESPELL_ADS1299_SELF_TEST:
            return "The ADS1299 failed its self-test. Check its supply.";
    }
    return "Unknown status.";
}
