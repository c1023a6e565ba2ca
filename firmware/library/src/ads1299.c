/* Names and times are those of TI's data sheets: SBAS499C for the ADS1299, and SBAS459K for the
 * ADS1298, which says RLD where the other says BIAS. */
#include "edgespell_ads1299.h"

/* Clang's unrolling costs more than it saves on loops of eight turns at most. */
#ifdef __clang__
#define EDGESPELL_KEEP_ROLLED _Pragma("clang loop unroll(disable)")
#else
#define EDGESPELL_KEEP_ROLLED
#endif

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
    EDGESPELL_TEST_SIGNAL = 0x10,
    EDGESPELL_BIAS_STAT = 0x01,
    EDGESPELL_CONFIG2_BIT_6 = 0x40,
    EDGESPELL_COMPARATORS_ON = 0x02,
    EDGESPELL_SRB1_CLOSED = 0x20,
    EDGESPELL_HIGHEST_GAIN = 0x60,
    EDGESPELL_SRB2_CLOSED = 0x08,
    EDGESPELL_TEST_INPUT = 0x05,
    EDGESPELL_SHORTED_INPUT = 0x01,
    EDGESPELL_OFF_AND_SHORTED = 0x81
};

/* The clock's period is 666 ns at most. Power-up and the reference each take 150 ms. */
enum { EDGESPELL_FOUR_CLOCKS_US = 3, EDGESPELL_TWO_CLOCKS_US = 2, EDGESPELL_RESET_US = 12 };
enum {
    EDGESPELL_N_UNSETTLED = 3,
    EDGESPELL_ADS1299_STATUS_BYTES = 3,
    EDGESPELL_ADS1299_FRAME_BYTES = 3 + 3 * EDGESPELL_ADS1299_CHANNELS
};
/* Four periods of the clock that gives 250 samples a second take 1.95 us. With a clock that is
 * 2.5% slow they take 3 ns more than this wait, and the calls around it take longer than that. */
#define EDGESPELL_HOLD_US 2
#define EDGESPELL_POWER_UP_US 160000ul
/* After a cold start, the capacitor on VCAP1 can take seconds to charge. These tries take 4 s. */
#define EDGESPELL_START_UP_TRIES 25
#define EDGESPELL_SETTLING_US 40000ul
#define EDGESPELL_FULL_SCALE 0x7FFFFFl
#define EDGESPELL_HALF_SCALE 0x400000l

/* The square wave spans twice 1/2400 of the reference, and its period is 1.02 s. */
#define EDGESPELL_TEST_SPAN_AT_GAIN_1 (2 * EDGESPELL_FULL_SCALE / 2400)
enum {
    EDGESPELL_TEST_STEPS = 115,
    EDGESPELL_TEST_STEP_US = 10000,
    EDGESPELL_TEST_TOLERANCE_PARTS = 10
};

/* What differs between the two families. */
typedef struct {
    uint8_t id_mask, id; /* the two bits below these give the number of channels */
    uint8_t rate_250, no_test_signal, reference_and_bias_on, dc_6_na, highest_gain;
    uint16_t wake_us;
} edgespell_family;

static bool is_ads1298(const edgespell_ads1299 *chip) {
    return chip->wiring.reference == EDGESPELL_ADS1298_INXN;
}

/* The ADS1298 runs in low-power mode, on its 2.4 V reference. */
static const edgespell_family *family_of(const edgespell_ads1299 *chip) {
    static const edgespell_family ads1299 = {0x1C, 0x1C, 0x96, 0xC0, 0xEC, 0x00, 24, 50};
    static const edgespell_family ads1298 = {0xBC, 0x90, 0x06, 0x00, 0xCC, 0x03, 12, 10000};
    return is_ads1298(chip) ? &ads1298 : &ads1299;
}

static void wait_us(const edgespell_ads1299 *chip, uint32_t microseconds) {
    chip->bus.wait_us(chip->bus.context, microseconds);
}

/* The chip needs four of its clocks to decode a byte. A pause after each suits any SPI clock. */
static void exchange(const edgespell_ads1299 *chip, uint8_t *bytes, size_t count) {
    wait_us(chip, EDGESPELL_TWO_CLOCKS_US);
    chip->bus.select(chip->bus.context, true);
    for (; count--; bytes++) {
        chip->bus.transfer(chip->bus.context, bytes, 1);
        wait_us(chip, EDGESPELL_FOUR_CLOCKS_US);
    }
    chip->bus.select(chip->bus.context, false);
}

/* A frame needs no pauses, and may be left after the last channel in use: the next sample starts
 * a new one. `frame` holds zeros, which keep DIN low. */
static void read_frame(const edgespell_ads1299 *chip, uint8_t *frame) {
    chip->bus.select(chip->bus.context, true);
    chip->bus.transfer(chip->bus.context, frame, chip->n_frame_bytes);
    wait_us(chip, EDGESPELL_HOLD_US);
    chip->bus.select(chip->bus.context, false);
}

static void command(const edgespell_ads1299 *chip, uint8_t code) { exchange(chip, &code, 1); }

static uint8_t get(const edgespell_ads1299 *chip, int address) {
    uint8_t bytes[] = {(uint8_t)(EDGESPELL_RREG | address), 0, 0};
    exchange(chip, bytes, sizeof bytes);
    return bytes[2];
}

/* False if the register reads back otherwise. An ADS1298's data sheet has CONFIG2's reserved bit 6
 * written as 0, but resets it to 1, and does not say how it reads then. */
static bool set(const edgespell_ads1299 *chip, int address, int value) {
    uint8_t bytes[] = {(uint8_t)(EDGESPELL_WREG | address), 0, (uint8_t)value};
    exchange(chip, bytes, sizeof bytes);
    int unchecked = address == EDGESPELL_CONFIG3 ? EDGESPELL_BIAS_STAT : 0;
    if (address == EDGESPELL_CONFIG2 && is_ads1298(chip)) unchecked = EDGESPELL_CONFIG2_BIT_6;
    return (get(chip, address) & ~unchecked) == value;
}

static void wake(const edgespell_ads1299 *chip) {
    command(chip, EDGESPELL_WAKEUP);
    wait_us(chip, family_of(chip)->wake_us);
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
    const edgespell_family *family = family_of(chip);
    bool is_kept = set(chip, EDGESPELL_CONFIG1, family->rate_250);
    is_kept &= set(chip, EDGESPELL_LOFF, family->dc_6_na);
    is_kept &= set(chip, EDGESPELL_BIAS_SENSP, worn);
    is_kept &= set(chip, EDGESPELL_BIAS_SENSN, worn);
    is_kept &= set(chip, EDGESPELL_LOFF_SENSP, is_srb2(chip) ? first : worn);
    is_kept &= set(chip, EDGESPELL_LOFF_SENSN, is_srb2(chip) ? worn : first);
    is_kept &=
        set(chip, EDGESPELL_CONFIG2, family->no_test_signal | is_test * EDGESPELL_TEST_SIGNAL);
    if (chip->wiring.reference == EDGESPELL_ADS1299_SRB1)
        is_kept &= set(chip, EDGESPELL_MISC1, is_test ? 0 : EDGESPELL_SRB1_CLOSED);
    is_kept &= set(chip, EDGESPELL_CONFIG4, EDGESPELL_COMPARATORS_ON);
    for (int channel = 0; channel < chip->n_channels; channel++) {
        int setting =
            used >> channel & 1 ? EDGESPELL_HIGHEST_GAIN | input : EDGESPELL_OFF_AND_SHORTED;
        is_kept &= set(chip, EDGESPELL_CH1SET + channel, setting);
    }
    return is_kept;
}

/* A bit for each sensor whose lead is off, or for all of them if the reference's is. */
static unsigned leads_off(const edgespell_ads1299 *chip, const uint8_t *frame) {
    unsigned both = (frame[0] & 0xFu) << 12 | (unsigned)frame[1] << 4 | frame[2] >> 4;
    if (!both) return 0;
    unsigned p_off = both >> 8, n_off = both & 0xFF;
    bool is_reference_off = (is_srb2(chip) ? p_off : n_off) >> (chip->wiring.channels[0] - 1) & 1;
    unsigned channels_off = is_reference_off ? 0xFF : is_srb2(chip) ? n_off : p_off, loose = 0;
    EDGESPELL_KEEP_ROLLED
    for (int sensor = 0; sensor < chip->wiring.n_sensors; sensor++)
        loose |= (channels_off >> (chip->wiring.channels[sensor] - 1) & 1) << sensor;
    return loose;
}

/* Limits the counts at either end of the range, and returns a bit for each sensor there. */
static unsigned clip(const edgespell_ads1299 *chip, int32_t *counts) {
    unsigned clipped = 0;
    EDGESPELL_KEEP_ROLLED
    for (int sensor = 0; sensor < chip->wiring.n_sensors; sensor++) {
        if (counts[sensor] < EDGESPELL_FULL_SCALE && counts[sensor] > -EDGESPELL_FULL_SCALE)
            continue;
        counts[sensor] = counts[sensor] < 0 ? -EDGESPELL_FULL_SCALE : EDGESPELL_FULL_SCALE;
        clipped |= 1u << sensor;
    }
    return clipped;
}

/* False for a frame without the chip's signature, which leaves `sample` as it was. */
static inline bool decode(const edgespell_ads1299 *chip, const uint8_t *frame,
                          edgespell_ads1299_sample *sample) {
    if (frame[0] >> 4 != 0xC) return false;
    const int32_t sign = is_srb2(chip) ? -1 : 1;
    const uint8_t *channel = chip->wiring.channels, *end = channel + chip->wiring.n_sensors;
    int32_t *out = sample->counts;
    uint32_t sizes = 0;
    EDGESPELL_KEEP_ROLLED
    do {
        /* The status word is as long as a value, and channels count from 1. */
        const uint8_t *bytes = frame + 3 * *channel;
        int32_t count = (int8_t)bytes[0] * (int32_t)65536 + bytes[1] * (int32_t)256 + bytes[2];
        *out++ = sign * count;
        sizes |= (uint32_t)(count + EDGESPELL_HALF_SCALE);
    } while (++channel != end);
    bool is_any_large = sizes >= 2 * EDGESPELL_HALF_SCALE;
    sample->loose =
        (uint8_t)(leads_off(chip, frame) | (is_any_large ? clip(chip, sample->counts) : 0));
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
    const edgespell_family *family = family_of(chip);
    if ((chip->id & family->id_mask) != family->id || (chip->id & 3) == 3)
        return EDGESPELL_ADS1299_WRONG_ID;
    chip->n_channels = (uint8_t)(4 + 2 * (chip->id & 3));

    edgespell_ads1299_status status = EDGESPELL_ADS1299_BAD_WIRING;
    if (channels_in_use(&chip->wiring, chip->n_channels)) {
        bool is_kept =
            set(chip, EDGESPELL_CONFIG3, family->reference_and_bias_on) && configure(chip, false);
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
    bool has_reference =
        is_srb2(chip) || is_ads1298(chip) || wiring->reference == EDGESPELL_ADS1299_SRB1;
    int used = channels_in_use(wiring, EDGESPELL_ADS1299_CHANNELS);
    if (!has_reference || !used) return EDGESPELL_ADS1299_BAD_WIRING;
    for (chip->n_frame_bytes = EDGESPELL_ADS1299_STATUS_BYTES; used; used >>= 1)
        chip->n_frame_bytes += 3;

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
    const int32_t wanted = EDGESPELL_TEST_SPAN_AT_GAIN_1 * family_of(chip)->highest_gain;
    uint8_t failed = 0;
    for (int sensor = 0; sensor < chip->wiring.n_sensors; sensor++) {
        int32_t excess = (spans[sensor] - wanted) * EDGESPELL_TEST_TOLERANCE_PARTS;
        if (excess > wanted || excess < -wanted) failed |= (uint8_t)(1 << sensor);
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
                       EDGESPELL_HIGHEST_GAIN | EDGESPELL_SHORTED_INPUT);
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
            uint32_t words[(EDGESPELL_ADS1299_FRAME_BYTES + 3) / 4] = {0};
            uint8_t *frame = (uint8_t *)words;
            read_frame(chip, frame);
            /* An edge in the middle of the transfer mixes two samples. */
            bool is_whole = chip->n_read == chip->n_ready;
            if (!is_whole) wait_us(chip, EDGESPELL_TWO_CLOCKS_US); /* the next read is at once */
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
            return "The chip is fine.";
        case EDGESPELL_ADS1299_BAD_WIRING:
            return "Give 1 to 8 sensors, each on its own channel of this chip, and the "
                   "reference's pin.";
        case EDGESPELL_ADS1299_ABSENT:
            return "No ADS129x answers. Check its power and SPI wires.";
        case EDGESPELL_ADS1299_WRONG_ID:
            return "The ID is not that of the wiring's chip. Check the part and SPI mode 1.";
        case EDGESPELL_ADS1299_READ_BACK:
            return "The ADS129x lost a setting. Shorten its SPI wires.";
        case EDGESPELL_ADS1299_NO_DRDY:
            return "The ADS129x's DRDY never came. Check that wire.";
        case EDGESPELL_ADS1299_SELF_TEST:
            return "The ADS129x failed its self-test. Check its supply.";
    }
    return "Unknown status.";
}
