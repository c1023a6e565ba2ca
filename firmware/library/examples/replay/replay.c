/* Spells a recording on this computer, with the same results as on a board.
 *
 *   replay RECORDING.csv [--scores] [--repetitions N] [--scale F]
 *
 * The values, times --scale, are in EDGESPELL_UNIT. A pause ends a character; without pauses, give
 * --repetitions. The last line printed is the text: each chosen key's symbol, or for a model with
 * word keys, what the keys wrote. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "edgespell.h"
#include "recording.h"

#define N_LINES (EDGESPELL_N_ROWS + EDGESPELL_N_COLUMNS)
#define PAUSE_INTERVALS 2.5
#define GAP_S 0.25
#define LARGEST_COUNT 8388607.0
/* EEG like that of training moves by about this many counts in a tenth of a second. */
#define USUAL_STEP 500.0
#define ODD_RATIO 30

typedef struct {
    size_t row, onset; /* in the file, and since the last gap */
    long code;
} event;

static edgespell_speller speller;
static edgespell_config config = {.units_per_count = EDGESPELL_TRAINING_UNITS_PER_COUNT};
static double counts_per_value = EDGESPELL_TRAINING_COUNTS_PER_UNIT;
static char *text;
static size_t text_length;

static void check(edgespell_error error) {
    if (error) fail("%s.", edgespell_describe(error));
}

static double step_s(const recording *file, size_t row) {
    return row && file->has_time ? file->rows[row].time_s - file->rows[row - 1].time_s : 0;
}

static bool follows_gap(const recording *file, size_t row) {
    return fabs(step_s(file, row)) > GAP_S;
}

static uint32_t rate_hz(const recording *file) {
    double total_s = 0, n_steps = 0;
    for (size_t row = 1; row < file->n_rows; row++) {
        if (!follows_gap(file, row)) total_s += step_s(file, row), n_steps++;
    }
    return total_s > 0 ? (uint32_t)fmin(1e9, n_steps / total_s + 0.5) : 0;
}

/* The flashes whose windows end before the next gap. */
static size_t find_events(const recording *file, event *events) {
    size_t n_events = 0, start = 0;
    for (size_t row = 0; row <= file->n_rows; row++) {
        if (row == file->n_rows || follows_gap(file, row)) {
            while (n_events && events[n_events - 1].row >= start &&
                   events[n_events - 1].row + EDGESPELL_WINDOW_SAMPLES > row) {
                n_events--;
            }
            start = row;
        }
        long code = row < file->n_rows ? file->rows[row].code : 0;
        bool is_flash = !EDGESPELL_N_CELLS || code <= N_LINES || code <= EDGESPELL_N_CELLS;
        if (code > 0 && is_flash) events[n_events++] = (event){row, row - start, code};
    }
    return n_events;
}

static int by_size(const void *a, const void *b) {
    return (*(const size_t *)a > *(const size_t *)b) - (*(const size_t *)a < *(const size_t *)b);
}

/* Sorts `values`, and frees them. */
static size_t median(size_t *values, size_t count) {
    qsort(values, count, sizeof *values, by_size);
    size_t middle = values[count / 2];
    free(values);
    return middle;
}

static size_t usual_wait(const event *events, size_t n_events) {
    size_t *waits = resized(NULL, n_events * sizeof *waits);
    for (size_t i = 0; i < n_events; i++) waits[i] = i ? events[i].row - events[i - 1].row : 0;
    return median(waits, n_events);
}

/* Refuses values in another unit, which would spell nonsense with no warning. */
static void check_size(const char *path, const recording *file) {
    const size_t lag = EDGESPELL_RATE_HZ / 10, count = file->n_rows * EDGESPELL_N_SENSORS;
    size_t *steps = resized(NULL, count * sizeof *steps);
    for (size_t i = 0; i < count; i++) {
        size_t row = i / EDGESPELL_N_SENSORS, s = i % EDGESPELL_N_SENSORS;
        double step = file->rows[row].values[s] - file->rows[row < lag ? 0 : row - lag].values[s];
        steps[i] = (size_t)fmin(1e9, fabs(step) * counts_per_value);
    }
    double ratio = (double)median(steps, count) / USUAL_STEP;
    if (ratio > ODD_RATIO || ratio < 1.0 / ODD_RATIO) {
        fail("%s: is far %s than the training signal. Give --scale, the factor to %s.", path,
             ratio > 1 ? "larger" : "smaller", EDGESPELL_UNIT);
    }
}

/* Codes count the rows and columns, or the cells if each of those has one. */
static bool flashes_single_cells(const event *events, size_t n_events) {
    bool is_seen[EDGESPELL_N_CELLS + 1] = {false};
    long n_seen = 0;
    for (size_t i = 0; i < n_events; i++) {
        if (events[i].code > EDGESPELL_N_CELLS || is_seen[events[i].code]) continue;
        is_seen[events[i].code] = true;
        n_seen++;
    }
    return n_seen == EDGESPELL_N_CELLS && (n_seen > N_LINES || n_seen == N_LINES - 1);
}

static edgespell_error add_cells(edgespell_cells *cells, long code, bool is_single) {
    uint32_t index = (uint32_t)code - 1;
    if (is_single) return edgespell_add_cell(cells, index);
    if (EDGESPELL_ROWS_FIRST) {
        return edgespell_add_row(cells, index)
                   ? edgespell_add_column(cells, index - EDGESPELL_N_ROWS)
                   : EDGESPELL_OK;
    }
    return edgespell_add_column(cells, index)
               ? edgespell_add_row(cells, index - EDGESPELL_N_COLUMNS)
               : EDGESPELL_OK;
}

/* Stands in for a converter. An offset that would overflow it is taken off. */
static void push(const row *sample, const row *first) {
    int32_t counts[EDGESPELL_N_SENSORS];
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
        double count = sample->values[s] * counts_per_value;
        double offset = rint(first->values[s] * counts_per_value);
        counts[s] = (int32_t)fmax(-LARGEST_COUNT, fmin(LARGEST_COUNT, rint(count) - offset));
    }
    check(edgespell_push(&speller, counts, 1));
}

static void append(const char *more, size_t length) {
    text = resized(text, text_length + length + 1);
    memcpy(text + text_length, more, length);
    text[text_length += length] = 0;
}

#if EDGESPELL_N_WORD_KEYS
/* An edit erases symbols, not bytes. These are the places where this recording's symbols start. */
static size_t *starts, n_symbols;

static void apply(const edgespell_edit *edit) {
    for (int i = 0; i < edit->n_erased && n_symbols; i++) text_length = starts[--n_symbols];
    /* A word or a moved mark is a symbol for each character. Any other key's name is one. */
    const bool is_several = *edit->word || edit->n_erased;
    for (size_t i = 0; edit->text[i]; i++) {
        if (i && (!is_several || (edit->text[i] & 0xC0) == 0x80)) continue;
        starts = resized(starts, (n_symbols + 1) * sizeof *starts);
        starts[n_symbols++] = text_length + i;
    }
    append(edit->text, strlen(edit->text));
}
#endif

static void show(const edgespell_result *result, bool shows_scores) {
    if (result->is_scored && (shows_scores || !EDGESPELL_N_CELLS)) {
        printf("score %u", (unsigned)result->id);
        for (int i = 0; i < EDGESPELL_N_OUTPUTS; i++) printf(" %d", result->outputs[i]);
        putchar('\n');
    }
    if (!result->is_decided) return;
    const char *name = result->symbol;
#if EDGESPELL_N_WORD_KEYS
    if (*result->edit.word) name = result->edit.word;
    apply(&result->edit);
#else
    append(name, strlen(name));
#endif
    printf("trial %u: '%s' after %u flashes\n", result->trial + 1u, name,
           (unsigned)result->n_scored);
}

static void spell(const char *path, const recording *file, long repetitions, bool shows_scores) {
    event *events = resized(NULL, file->n_rows * sizeof *events);
    size_t n_events = find_events(file, events), next = 0, first = 0, n_in_trial = 0;
    if (!n_events) fail("%s: has no flashes in its column code.", path);
    check_size(path, file);
    const double pause = PAUSE_INTERVALS * (double)usual_wait(events, n_events);
    const bool is_single = flashes_single_cells(events, n_events);
    const size_t most = (size_t)repetitions * (is_single ? EDGESPELL_N_CELLS : N_LINES);
    uint16_t trial = 0;
    for (size_t row = 0; row < file->n_rows; row++) {
        if (follows_gap(file, row)) {
            /* Time goes back where one file was joined to another. */
            check(step_s(file, row) < 0 ? edgespell_init(&speller, &config)
                                        : edgespell_restart(&speller));
#if EDGESPELL_N_WORD_KEYS
            if (step_s(file, row) < 0) n_symbols = 0;
#endif
            first = row;
        }
        if (next < n_events && events[next].row == row) {
            const event *now = &events[next++];
            edgespell_flash flash = {
                (uint32_t)now->onset, {{0}}, trial, (uint16_t)(next - 1), true};
            if (EDGESPELL_N_CELLS && add_cells(&flash.cells, now->code, is_single)) {
                fail("%s: the code %ld is no row or column of the matrix.", path, now->code);
            }
            if (EDGESPELL_N_CELLS && next < n_events) {
                bool is_same_part = now[1].row - now[1].onset == first;
                flash.is_last = most ? ++n_in_trial % most == 0
                                     : !is_same_part || (double)(now[1].row - row) > pause;
            }
            trial += flash.is_last;
            check(edgespell_announce(&speller, &flash));
        }
        push(&file->rows[row], &file->rows[first]);
        edgespell_result result;
        while (edgespell_poll(&speller, &result)) show(&result, shows_scores);
    }
    free(events);
}

int main(int n_arguments, char **arguments) {
    const char *path = NULL;
    bool shows_scores = false, is_understood = true;
    long repetitions = 0;
    for (int i = 1; i < n_arguments; i++) {
        if (!strcmp(arguments[i], "--scores")) {
            shows_scores = true;
        } else if (!strcmp(arguments[i], "--repetitions") && i + 1 < n_arguments) {
            repetitions = strtol(arguments[++i], NULL, 10);
            is_understood &= repetitions > 0;
        } else if (!strcmp(arguments[i], "--scale") && i + 1 < n_arguments) {
            counts_per_value *= strtod(arguments[++i], NULL);
            is_understood &= isfinite(counts_per_value) != 0;
        } else {
            is_understood &= !path && strncmp(arguments[i], "--", 2);
            path = arguments[i];
        }
    }
    if (!path || !is_understood)
        fail("usage: replay RECORDING.csv [--scores] [--repetitions N] [--scale F]");

    recording file = read_recording(path);
    if (!file.has_time) fprintf(stderr, "warning: no time column, so the rate is not checked.\n");
    config.rate_hz = file.has_time ? rate_hz(&file) : EDGESPELL_RATE_HZ;
    edgespell_error error = edgespell_init(&speller, &config);
    if (error == EDGESPELL_ERROR_RATE) {
        fail("%s: is at %lu Hz, but the model is for %lu Hz. Resample it.", path,
             (unsigned long)config.rate_hz, (unsigned long)EDGESPELL_RATE_HZ);
    }
    check(error);
    spell(path, &file, repetitions, shows_scores);
    puts(text ? text : "");
    free(file.rows);
    free(text);
    return 0;
}
