/* Firmware for the core that antenna_switch.v describes. `base` is where its registers are mapped. */

#include "picker.h"

/* Returns 0, or -1 if this is another core or the gain is out of range. */
int picker_start(volatile uint32_t *base, double gain) {
    const double word = gain * PICKER_INPUT_GAIN_SCALE + 0.5;
    if (base[PICKER_REG_ID / 4] != PICKER_ID) return -1;
    if (base[PICKER_REG_FINGERPRINT / 4] != PICKER_FINGERPRINT) return -1;
    if (!(word >= PICKER_INPUT_GAIN_MIN && word <= PICKER_INPUT_GAIN_MAX)) return -1;
    base[PICKER_REG_INPUT_GAIN / 4] = (uint32_t)word;
    return 0;
}

/* The winner in a result that a DMA engine has stored, or -1 if there is none. */
int picker_winner(const picker_result_t *result) {
    return result->status == PICKER_RESULT_DECIDED ? result->winner : -1;
}
