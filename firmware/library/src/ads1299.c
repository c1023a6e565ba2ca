/* Names and times are those of TI's data sheet, SBAS499C. */
#include "edgespell_ads1299.h"

enum { WAKEUP = 0x02, STANDBY = 0x04, RESET = 0x06, START = 0x08, STOP = 0x0A };
enum { RDATAC = 0x10, SDATAC = 0x11, RDATA = 0x12, RREG = 0x20, WREG = 0x40 };
enum { ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET };
enum { BIAS_SENSP = 0x0D, BIAS_SENSN, LOFF_SENSP, LOFF_SENSN, MISC1 = 0x15, CONFIG4 = 0x17 };

enum { RATE_250 = 0x96, NO_TEST_SIGNAL = 0xC0, TEST_SIGNAL = 0xD0, DC_6_NA = 0x00 };
enum { REFERENCE_AND_BIAS_ON = 0xEC, BIAS_STAT = 0x01, COMPARATORS_ON = 0x02, SRB1_CLOSED = 0x20 };
enum { GAIN_24 = 0x60, SRB2_CLOSED = 0x08, TEST_INPUT = 0x05, OFF_AND_SHORTED = 0x81 };

/* The clock's period is 666 ns at most. Power-up and the reference each take 150 ms. */
enum { FOUR_CLOCKS_US = 3, TWO_CLOCKS_US = 2, RESET_US = 12, WAKE_US = 50 };
enum { N_UNSETTLED = 3, STATUS_BYTES = 3, FRAME_BYTES = 3 + 3 * EDGESPELL_ADS1299_CHANNELS };
#define POWER_UP_US 160000ul
#define SETTLING_US 40000ul
#define FULL_SCALE 0x7FFFFFl

/* The square wave spans twice 1/2400 of the reference, and its period is 1.02 s. */
#define TEST_SPAN (2 * 24 * FULL_SCALE / 2400)
enum { TEST_STEPS = 115, TEST_STEP_US = 10000, TEST_TOLERANCE_PARTS = 10 };

static void wait_us(const edgespell_ads1299 *chip, uint32_t microseconds) {
    chip->bus.wait_us(chip->bus.context, microseconds);
}

static void exchange(const edgespell_ads1299 *chip, uint8_t *bytes, size_t count) {
    chip->bus.select(chip->bus.context, true);
    chip->bus.transfer(chip->bus.context, bytes, count);
    wait_us(chip, FOUR_CLOCKS_US);
    chip->bus.select(chip->bus.context, false);
    wait_us(chip, TWO_CLOCKS_US);
}

static void command(const edgespell_ads1299 *chip, uint8_t code) { exchange(chip, &code, 1); }

static uint8_t get(const edgespell_ads1299 *chip, int address) {
    uint8_t bytes[] = {(uint8_t)(RREG | address), 0, 0};
    exchange(chip, bytes, sizeof bytes);
    return bytes[2];
}

/* False if the register reads back otherwise. */
static bool set(const edgespell_ads1299 *chip, int address, int value) {
    uint8_t bytes[] = {(uint8_t)(WREG | address), 0, (uint8_t)value};
    exchange(chip, bytes, sizeof bytes);
    return (get(chip, address) & ~(address == CONFIG3 ? BIAS_STAT : 0)) == value;
}

static void wake(const edgespell_ads1299 *chip) {
    command(chip, WAKEUP);
    wait_us(chip, WAKE_US);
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
    int input = GAIN_24 | (is_test ? TEST_INPUT : is_srb2(chip) ? SRB2_CLOSED : 0);
    bool is_kept = set(chip, CONFIG1, RATE_250) && set(chip, LOFF, DC_6_NA) &&
                   set(chip, BIAS_SENSP, worn) && set(chip, BIAS_SENSN, worn) &&
                   set(chip, LOFF_SENSP, is_srb2(chip) ? first : worn) &&
                   set(chip, LOFF_SENSN, is_srb2(chip) ? worn : first) &&
                   set(chip, CONFIG2, is_test ? TEST_SIGNAL : NO_TEST_SIGNAL) &&
                   set(chip, MISC1, is_test || is_srb2(chip) ? 0 : SRB1_CLOSED) &&
                   set(chip, CONFIG4, COMPARATORS_ON);
    for (int channel = 0; channel < chip->n_channels && is_kept; channel++)
        is_kept = set(chip, CH1SET + channel, used >> channel & 1 ? input : OFF_AND_SHORTED);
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
        const uint8_t *bytes = frame + STATUS_BYTES + 3 * channel;
        int32_t count = (int32_t)(bytes[0] ^ 0x80) << 16 | (int32_t)bytes[1] << 8 | bytes[2];
        count = count ? count - (FULL_SCALE + 1) : -FULL_SCALE;
        if ((channels_off >> channel & 1) || count == FULL_SCALE || count == -FULL_SCALE)
            sample->loose |= (uint8_t)(1 << sensor);
        sample->counts[sensor] = is_srb2(chip) ? -count : count;
    }
    return true;
}

static size_t frame_bytes(const edgespell_ads1299 *chip) {
    return STATUS_BYTES + 3u * chip->n_channels;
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
    wait_us(chip, POWER_UP_US);
    /* A reset of the processor alone may have left the chip in standby, or converting. */
    wake(chip);
    command(chip, SDATAC);
    command(chip, RESET);
    wait_us(chip, RESET_US);
    command(chip, SDATAC);
    chip->id = get(chip, ID);
    if (chip->id == 0x00 || chip->id == 0xFF) return EDGESPELL_ADS1299_ABSENT;
    if ((chip->id & 0x1C) != 0x1C || (chip->id & 3) == 3) return EDGESPELL_ADS1299_WRONG_ID;
    chip->n_channels = (uint8_t)(4 + 2 * (chip->id & 3));

    edgespell_ads1299_status status = EDGESPELL_ADS1299_BAD_WIRING;
    if (channels_in_use(wiring, chip->n_channels)) {
        bool is_kept = set(chip, CONFIG3, REFERENCE_AND_BIAS_ON) && configure(chip, false);
        wait_us(chip, POWER_UP_US);
        status = is_kept ? EDGESPELL_ADS1299_OK : EDGESPELL_ADS1299_READ_BACK;
    }
    command(chip, STANDBY);
    return status;
}

/* A bit for each sensor whose signal does not span what the square wave does. */
static uint8_t watch_test_signal(const edgespell_ads1299 *chip) {
    int32_t low[EDGESPELL_ADS1299_CHANNELS], high[EDGESPELL_ADS1299_CHANNELS];
    edgespell_ads1299_sample sample;
    for (int step = 0; step < TEST_STEPS; step++) {
        uint8_t bytes[1 + FRAME_BYTES] = {RDATA};
        wait_us(chip, step ? (uint32_t)TEST_STEP_US : SETTLING_US);
        exchange(chip, bytes, 1 + frame_bytes(chip));
        if (!decode(chip, bytes + 1, &sample)) return (uint8_t)((1 << chip->wiring.n_sensors) - 1);
        for (int sensor = 0; sensor < chip->wiring.n_sensors; sensor++) {
            int32_t count = sample.counts[sensor];
            if (!step || count < low[sensor]) low[sensor] = count;
            if (!step || count > high[sensor]) high[sensor] = count;
        }
    }
    uint8_t failed = 0;
    for (int sensor = 0; sensor < chip->wiring.n_sensors; sensor++) {
        int32_t excess = (high[sensor] - low[sensor] - TEST_SPAN) * TEST_TOLERANCE_PARTS;
        if (excess > TEST_SPAN || excess < -TEST_SPAN) failed |= (uint8_t)(1 << sensor);
    }
    return failed;
}

edgespell_ads1299_status edgespell_ads1299_self_test(edgespell_ads1299 *chip) {
    edgespell_ads1299_standby(chip);
    wake(chip);
    uint32_t n_ready = chip->n_ready;
    bool is_kept = configure(chip, true);
    if (is_kept) {
        command(chip, START);
        chip->failed = watch_test_signal(chip);
        command(chip, STOP);
    }
    is_kept = configure(chip, false) && is_kept;
    command(chip, STANDBY);
    return !is_kept                   ? EDGESPELL_ADS1299_READ_BACK
           : chip->failed             ? EDGESPELL_ADS1299_SELF_TEST
           : chip->n_ready == n_ready ? EDGESPELL_ADS1299_NO_DRDY
                                      : EDGESPELL_ADS1299_OK;
}

void edgespell_ads1299_start(edgespell_ads1299 *chip) {
    edgespell_ads1299_standby(chip);
    wake(chip);
    command(chip, START);
    command(chip, RDATAC);
    chip->n_read = chip->n_ready;
    chip->n_unsettled = N_UNSETTLED;
    chip->has_sample = false;
    chip->is_running = true;
}

void edgespell_ads1299_standby(edgespell_ads1299 *chip) {
    if (!chip->is_running) return;
    chip->is_running = false;
    command(chip, SDATAC);
    command(chip, STOP);
    command(chip, STANDBY);
}

void edgespell_ads1299_on_ready(edgespell_ads1299 *chip) { chip->n_ready = chip->n_ready + 1; }

bool edgespell_ads1299_read(edgespell_ads1299 *chip, edgespell_ads1299_sample *sample) {
    while (chip->is_running && chip->n_read != chip->n_ready) {
        bool is_read = false;
        chip->n_read++;
        if (chip->n_read == chip->n_ready) {
            /* Unsettled samples are read too, since only that takes DRDY high again. */
            uint8_t frame[FRAME_BYTES] = {0};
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
