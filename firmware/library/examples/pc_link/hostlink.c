/* The speller on a PC, behind a pseudo-terminal, for edgespell's `--board external`.
 *
 *     hostlink            prints the pseudo-terminal's path, and serves it until it is ended
 *     hostlink --stdio    serves standard input and output instead, until the input ends */
#define _XOPEN_SOURCE 600

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "edgespell_link.h"

typedef struct {
    int input, output;
    int64_t tick_ns, next_tick_ns;
} computer;

static void fail(const char *what) {
    fprintf(stderr, "error: %s: %s\n", what, strerror(errno));
    exit(1);
}

static int64_t now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

static void write_reply(void *context, const uint8_t *bytes, size_t count) {
    while (count) {
        ssize_t n_written = write(((computer *)context)->output, bytes, count);
        if (n_written < 0 && errno == EINTR) continue;
        if (n_written < 0) fail("cannot write to the host");
        bytes += n_written;
        count -= (size_t)n_written;
    }
}

static uint32_t read_microseconds(void *context) {
    (void)context;
    return (uint32_t)(now_ns() / 1000);
}

/* A PC has no pin for a power meter, so the edges are printed with their time. */
static void set_marker(void *context, bool is_high) {
    static bool was_high;
    (void)context;
    if (is_high != was_high) fprintf(stderr, "marker %d at %.6f s\n", is_high, now_ns() / 1e9);
    was_high = is_high;
}

static void start_ticks(void *context, uint32_t tick_hz) {
    computer *pc = context;
    pc->tick_ns = 1000000000 / tick_hz;
    pc->next_tick_ns = now_ns();
}

static void wait_tick(void *context) {
    computer *pc = context;
    pc->next_tick_ns += pc->tick_ns;
    for (int64_t left_ns; (left_ns = pc->next_tick_ns - now_ns()) > 0;) {
        struct timespec pause = {(time_t)(left_ns / 1000000000), (long)(left_ns % 1000000000)};
        nanosleep(&pause, NULL);
    }
}

/* The host's end is kept open too, so that hosts can come and go without hanging it up. */
static int open_terminal(void) {
    int ours = posix_openpt(O_RDWR | O_NOCTTY);
    const char *path = ours < 0 || grantpt(ours) || unlockpt(ours) ? NULL : ptsname(ours);
    int theirs = path ? open(path, O_RDWR | O_NOCTTY) : -1;
    struct termios raw;
    if (theirs < 0 || tcgetattr(theirs, &raw)) fail("cannot open a pseudo-terminal");
    raw.c_iflag = raw.c_oflag = raw.c_lflag = 0;
    if (tcsetattr(theirs, TCSANOW, &raw)) fail("cannot set up the pseudo-terminal");
    puts(path);
    fflush(stdout);
    return ours;
}

int main(int argc, char **argv) {
    static edgespell_link host;
    static computer pc = {STDIN_FILENO, STDOUT_FILENO, 0, 0};
    static const edgespell_link_config config = {
        .write = write_reply,
        .frame_bytes = EDGESPELL_LINK_MOST_FRAME_BYTES,
        .context = &pc,
        .read_counter = read_microseconds,
        .counter = EDGESPELL_COUNTER_TIMER,
        .counter_hz = 1000000,
        .set_marker = set_marker,
        .start_ticks = start_ticks,
        .wait_tick = wait_tick,
    };
    if (argc > 2 || (argc == 2 && strcmp(argv[1], "--stdio"))) {
        fputs("usage: hostlink [--stdio]\n", stderr);
        return 2;
    }
    if (argc == 1) pc.input = pc.output = open_terminal();
    edgespell_link_init(&host, &config);
    for (;;) {
        uint8_t bytes[EDGESPELL_LINK_MOST_FRAME_BYTES];
        ssize_t count = read(pc.input, bytes, sizeof bytes);
        if (!count) return 0;
        if (count < 0 && errno != EINTR) fail("cannot read from the host");
        if (count > 0) edgespell_link_receive(&host, bytes, (size_t)count);
    }
}
