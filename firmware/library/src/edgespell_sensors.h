/* Private to speller.c: notices sensors that fail and recover. export/sensor_watch.py computes the
 * same, bit for bit, and explains the limits. */
#pragma once

#include "edgespell.h"
#include "edgespell_integers.h"

static void reset_watch(edgespell_watch *watch) {
    EDGESPELL_MEMSET(watch, 0, sizeof *watch);
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) watch->levels[s] = EDGESPELL_USUAL_POWER;
}

/* The lower median of the levels, or the level of training if that is more. */
static int32_t typical_level(const edgespell_watch *watch) {
    int32_t typical = EDGESPELL_USUAL_POWER;
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
        if (watch->levels[s] <= typical) continue;
        int n_lower = 0;
        for (int i = 0; i < EDGESPELL_N_SENSORS; i++)
            n_lower += watch->levels[i] < watch->levels[s];
        if (n_lower <= (EDGESPELL_N_SENSORS - 1) / 2) typical = watch->levels[s];
    }
    return typical;
}

/* The lowest level that is not flat. */
static int32_t quietest_level(const edgespell_watch *watch) {
    int32_t quietest = 1 << 28;
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
        const int32_t level = watch->levels[s];
        if (level >= EDGESPELL_FLAT_LEVEL && level < quietest) quietest = level;
    }
    return quietest;
}

/* Moves each sensor's state towards what this window shows. True if one has changed. */
static EDGESPELL_NOT_INLINE bool judge_sensors(edgespell_watch *watch, const int32_t *powers) {
    const int32_t typical = typical_level(watch), quietest = quietest_level(watch);
    bool has_changed = false;
    watch->n_failed = 0;
    watch->is_calm = true;
    for (int s = EDGESPELL_N_SENSORS - 1; s >= 0; s--) {
        const int32_t level = watch->levels[s];
        const int32_t ratio =
            watch->states[s] ? EDGESPELL_STILL_NOISY_RATIO : EDGESPELL_NOISY_RATIO;
        const bool stands_out = level > EDGESPELL_STILL_NOISY_RATIO * quietest;
        const bool is_clipped = level > EDGESPELL_CLIPPED_LEVEL;
        const bool stays =
            is_clipped || (stands_out && level > EDGESPELL_NOISY_RATIO * EDGESPELL_USUAL_POWER);
        const bool is_noisy =
            level > ratio * typical ||
            (watch->states[s] == EDGESPELL_SENSOR_NOISY ? stays : is_clipped && stands_out);
        const bool is_flat = powers[s] < EDGESPELL_FLAT_WINDOW || level < EDGESPELL_FLAT_LEVEL;
        const uint8_t seen = watch->is_loose[s] ? EDGESPELL_SENSOR_LOOSE
                             : is_flat          ? EDGESPELL_SENSOR_FLAT
                             : is_noisy         ? EDGESPELL_SENSOR_NOISY
                                                : EDGESPELL_SENSOR_GOOD;
        const int n_needed = seen == EDGESPELL_SENSOR_GOOD    ? EDGESPELL_N_TO_RECOVER
                             : seen == EDGESPELL_SENSOR_NOISY ? EDGESPELL_N_TO_FAIL
                                                              : 1;
        if (seen == watch->states[s]) {
            watch->n_against[s] = 0;
        } else if (++watch->n_against[s] >= n_needed) {
            watch->n_against[s] = 0;
            watch->states[s] = seen;
            has_changed = true;
        }
        if (watch->states[s]) watch->n_failed++, watch->first_failed = (uint16_t)s;
        if (watch->states[s] || watch->n_against[s]) watch->is_calm = false;
    }
    return has_changed;
}

/* Looks at the window whose rows start at `first` in the ring. Returns its sum of squares, with
 * the good sensors' mean in place of each failed one. Not static, so that the profiler finds it by
 * its name. */
EDGESPELL_NOT_INLINE int32_t edgespell_watch_sensors(edgespell_watch *watch,
                                                     const edgespell_signal *signal, uint32_t first,
                                                     bool *has_changed) {
    int32_t powers[EDGESPELL_N_SENSORS] = {0}, sum = 0;
    const int8_t *row =
        edgespell_signal_later(signal, signal->ring + first * EDGESPELL_N_SENSORS, EDGESPELL_REACH);
    EDGESPELL_UNROLL(1)
    for (int n = EDGESPELL_WATCH_ROWS; n; n--) {
        EDGESPELL_UNROLL(8)
        for (int s = 0; s < EDGESPELL_N_SENSORS; s++) powers[s] += row[s] * row[s];
        row = edgespell_signal_later(signal, row, EDGESPELL_WATCH_STRIDE);
    }
    bool is_calm = watch->is_calm;
    EDGESPELL_UNROLL(8)
    for (int s = 0; s < EDGESPELL_N_SENSORS; s++) {
        int32_t level = watch->levels[s] += (powers[s] - watch->levels[s]) >> EDGESPELL_LEVEL_SHIFT;
        if (powers[s] < EDGESPELL_FLAT_WINDOW || level < EDGESPELL_FLAT_LEVEL ||
            level > EDGESPELL_NOISY_RATIO * EDGESPELL_USUAL_POWER) {
            is_calm = false;
        }
        sum += powers[s];
    }
    *has_changed = !is_calm && judge_sensors(watch, powers);
    if (watch->n_failed) {
        for (int s = 0; s < EDGESPELL_N_SENSORS; s++) sum -= watch->states[s] ? powers[s] : 0;
        const uint32_t n_good = EDGESPELL_N_SENSORS - (uint32_t)watch->n_failed;
        if (n_good) sum = (int32_t)((uint32_t)sum / n_good * EDGESPELL_N_SENSORS);
    }
    return sum;
}

static bool are_too_few(uint32_t n_failed) { return 2 * n_failed > EDGESPELL_N_SENSORS; }
