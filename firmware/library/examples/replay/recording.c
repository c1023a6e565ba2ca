#include "recording.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What a column holds, besides a sensor's index. */
enum { TIME = EDGESPELL_N_SENSORS, TIME_MS, CODE, OTHER };

static const char *const sensors[] = EDGESPELL_SENSORS;

void fail(const char *format, ...) {
    va_list values;
    va_start(values, format);
    fputs("error: ", stderr);
    vfprintf(stderr, format, values);
    va_end(values);
    fputc('\n', stderr);
    exit(2);
}

void *resized(void *memory, size_t n_bytes) {
    memory = realloc(memory, n_bytes);
    if (!memory) fail("out of memory.");
    return memory;
}

/* Without its ending. NULL at the end of the file. */
static char *read_line(FILE *file) {
    static char *line;
    static size_t capacity;
    size_t length = 0;
    int c = getc(file);
    if (c == EOF) return NULL;
    for (;; c = getc(file)) {
        if (length == capacity) line = resized(line, capacity = 2 * capacity + 256);
        if (c == EOF || c == '\n' || c == '\r') break;
        line[length++] = (char)c;
    }
    if (c == '\r' && (c = getc(file)) != '\n') ungetc(c, file);
    line[length] = 0;
    return line;
}

/* Unquotes the field at *next in place, and moves *next past it, or to NULL after the last. */
static char *take_field(char **next, char delimiter) {
    char *field = *next, *to = field, *from = field;
    for (bool is_quoted = false; *from && (is_quoted || *from != delimiter); from++) {
        if (*from == '"' && !(is_quoted && from[1] == '"')) {
            is_quoted = !is_quoted;
        } else {
            from += *from == '"';
            *to++ = *from;
        }
    }
    *next = *from ? from + 1 : NULL;
    *to = 0;
    return field;
}

/* FP1, Fp1. and "EEG Fp1" are one sensor. */
static bool is_same_name(const char *a, const char *b) {
    const char *names[] = {a, b};
    for (int i = 0; i < 2; i++) {
        names[i] += strspn(names[i], " ");
        if (!strncmp(names[i], "EEG", 3) && strspn(names[i] + 3, " _-")) names[i] += 4;
    }
    for (a = names[0], b = names[1];; a++, b++) {
        a += strspn(a, " .");
        b += strspn(b, " .");
        if (tolower((unsigned char)*a) != tolower((unsigned char)*b)) return false;
        if (!*a) return true;
    }
}

static const char *role_name(int role) {
    return role < TIME       ? sensors[role]
           : role == TIME    ? "time"
           : role == TIME_MS ? "time_ms"
                             : "code";
}

/* Each column's role. */
static int *read_header(const char *path, char *header, char delimiter, size_t *n_columns,
                        bool *has_time) {
    int *roles = NULL, n_found[OTHER + 1] = {0};
    for (*n_columns = 0; header; ++*n_columns) {
        const char *name = take_field(&header, delimiter);
        int role = 0;
        while (role < OTHER && !is_same_name(name, role_name(role))) role++;
        if (n_found[role]++ && role != OTHER) fail("%s: has two columns named %s.", path, name);
        roles = resized(roles, (*n_columns + 1) * sizeof *roles);
        roles[*n_columns] = role;
    }
    if ((size_t)n_found[OTHER] == *n_columns) {
        fail("%s: its first line must name the columns, in UTF-8, but names none.", path);
    }
    for (int role = 0; role < OTHER; role++) {
        if (!n_found[role] && role != TIME && role != TIME_MS) {
            fail("%s: its first line names no column %s.", path, role_name(role));
        }
    }
    *has_time = n_found[TIME] || n_found[TIME_MS];
    return roles;
}

recording read_recording(const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file) fail("%s: %s.", path, strerror(errno));
    char *line = read_line(file);
    if (!line) fail("%s: is empty.", path);
    if (!strncmp(line, "\xEF\xBB\xBF", 3)) line += 3;
    const char delimiter = strchr(line, ',') ? ',' : strchr(line, ';') ? ';' : '\t';
    recording read = {NULL, 0, false};
    size_t n_columns, capacity = 0;
    int *roles = read_header(path, line, delimiter, &n_columns, &read.has_time);

    long held = 0;
    for (unsigned long number = 2; (line = read_line(file)); number++) {
        if (!line[strspn(line, " \t,;")]) continue;
        if (read.n_rows == capacity) {
            read.rows = resized(read.rows, (capacity = 2 * capacity + 1024) * sizeof(row));
        }
        row *sample = memset(&read.rows[read.n_rows++], 0, sizeof(row));
        for (size_t column = 0; column < n_columns; column++) {
            char none[] = "", *field = line ? take_field(&line, delimiter) : none, *end;
            int role = roles[column];
            if (role == OTHER) continue;
            double value = strtod(field, &end);
            if ((end == field && role != CODE) || end[strspn(end, " ")] || !isfinite(value)) {
                fail("%s: line %lu has '%s' under %s, where a number with a decimal point belongs.",
                     path, number, field, role_name(role));
            }
            if (role < TIME) {
                sample->values[role] = value;
            } else if (role == CODE) {
                long code = fabs(value) < 1e9 ? (long)value : 0;
                sample->code = code == held ? 0 : code;
                held = code;
            } else {
                sample->time_s = role == TIME ? value : value / 1000;
            }
        }
        if (line && line[strspn(line, " \t,;")]) {
            fail("%s: line %lu has more columns than the first.", path, number);
        }
    }
    if (read.n_rows < 2) fail("%s: has no samples.", path);
    free(roles);
    fclose(file);
    return read;
}
