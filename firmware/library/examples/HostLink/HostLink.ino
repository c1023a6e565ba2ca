// Lets edgespell test this model on your board, over the board's usual serial port. Upload it,
// close the serial monitor, and run:
//
//   edgespell check --board external --port PORT --out DIR
//   edgespell stream --board external --port PORT --out DIR
//
// It needs a 32-bit board, and nothing attached.
#include <edgespell_link.h>
// On Adafruit's and Seeed's nRF52 cores, Serial does not link without this.
#ifdef USE_TINYUSB
#include <Adafruit_TinyUSB.h>
#endif

// If you change the baud rate, give edgespell the same with --baud. Native USB ports ignore it.
#ifndef EDGESPELL_BAUD
#define EDGESPELL_BAUD 115200
#endif
// The sketch drives this pin as an output, high while a power meter should count. -1 is no pin.
#ifndef EDGESPELL_MARKER_PIN
#define EDGESPELL_MARKER_PIN 2
#endif
// `--board pio:ID` sets this, to recognise the program that it uploaded.
#ifndef EDGESPELL_BUILD_ID
#define EDGESPELL_BUILD_ID 0
#endif

edgespell_link host;
edgespell_link_config settings;
uint32_t tickMicros, lastTickMicros;

void writeReply(void *, const uint8_t *bytes, size_t count) {
    // Some cores take only what fits their buffer. If none is taken, the host will ask again.
    for (size_t taken = 1; count && taken; bytes += taken, count -= taken) {
        taken = Serial.write(bytes, count);
        if (taken > count) break;
    }
    Serial.flush();
}

uint32_t readMicros(void *) { return micros(); }

void setMarker(void *, bool isHigh) { digitalWrite(EDGESPELL_MARKER_PIN, isHigh ? HIGH : LOW); }

bool readMarker(void *) { return digitalRead(EDGESPELL_MARKER_PIN) == HIGH; }

void startTicks(void *, uint32_t tickHz) {
    tickMicros = 1000000 / tickHz;
    lastTickMicros = micros();
}

// Whether delay() sleeps is up to the core. For a lower sleep power, put your chip's own call here.
void waitTick(void *) {
    while (micros() - lastTickMicros < tickMicros) delay(1);
    lastTickMicros += tickMicros;
}

#ifdef ARDUINO_ARCH_ESP32
uint32_t readEspCycles(void *) { return ESP.getCycleCount(); }
#endif

void chooseCounter() {
#ifdef ARDUINO_ARCH_ESP32
    settings.read_counter = readEspCycles;
    settings.counter = EDGESPELL_COUNTER_CYCLES;
    settings.counter_hz = settings.clock_hz = ESP.getCpuFreqMHz() * 1000000;
#else
    settings.read_counter = readMicros;
    settings.counter = EDGESPELL_COUNTER_TIMER;
    settings.counter_hz = 1000000;
#ifdef F_CPU
    settings.clock_hz = F_CPU;
#endif
    edgespell_link_prefer_cycles(&settings);
#endif
}

void setup() {
    Serial.begin(EDGESPELL_BAUD);
    settings.write = writeReply;
    settings.frame_bytes = 63;
    settings.build_id = EDGESPELL_BUILD_ID;
    chooseCounter();
    if (EDGESPELL_MARKER_PIN >= 0) {
        pinMode(EDGESPELL_MARKER_PIN, OUTPUT);
        setMarker(nullptr, false);
        settings.set_marker = setMarker;
        settings.read_marker = readMarker;
        settings.start_ticks = startTicks;
        settings.wait_tick = waitTick;
    }
    edgespell_link_init(&host, &settings);
}

void loop() {
    for (int received; (received = Serial.read()) >= 0;) {
        uint8_t value = received;
        edgespell_link_receive(&host, &value, 1);
    }
}
