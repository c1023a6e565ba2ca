/* Private: loads and stores of four neighbouring sensors, which stop at the last sensor. */
#pragma once

#include <arm_mve.h>

#include "edgespell_integers.h"

/* `from` points at sensor `s`. Lanes past the last sensor are 0. */
EDGESPELL_INLINE int32x4_t edgespell_load_sensors(const int32_t *from, int s) {
    if (EDGESPELL_N_SENSORS % 4 == 0) return vldrwq_s32(from);
    return vldrwq_z_s32(from, vctp32q((uint32_t)(EDGESPELL_N_SENSORS - s)));
}

/* Stores values / 2^bits, rounded down and saturated. `to` points at sensor `s`. */
#define edgespell_store_sensors(to, s, values, bits) \
    edgespell_store_low_bytes(to, s, vshrq_n_s32(vqshlq_n_s32(values, 24 - (bits)), 24))

EDGESPELL_INLINE void edgespell_store_low_bytes(int8_t *to, int s, int32x4_t values) {
    if (EDGESPELL_N_SENSORS % 4 == 0) {
        vstrbq_s32(to, values);
    } else {
        vstrbq_p_s32(to, values, vctp32q((uint32_t)(EDGESPELL_N_SENSORS - s)));
    }
}
