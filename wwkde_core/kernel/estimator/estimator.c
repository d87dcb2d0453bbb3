#include "estimator/estimator.h"

/* One row at a known bandwidth needs far fewer cells than a choice among all the rows does. This
 * many were set by trial, and take about 3 KB. */
#define FROZEN_BUDGET 72

/* A key with nothing smooth has no γ to freeze yet, and is asked again each time n has doubled. */
static uint64_t next_freeze(const Sketch *sketch) {
    uint64_t due = sketch->settings.freeze_after;
    if (!due || sketch->frozen_row >= 0) return UINT64_MAX;
    while (due <= sketch->n) due *= 2;
    return due;
}

static void freeze(Sketch *sketch) {
    sketch->frozen_row = selected_row(sketch);
    if (sketch->frozen_row < 0) return;
    if (sketch->settings.budget > FROZEN_BUDGET) sketch->settings.budget = FROZEN_BUDGET;
    sketch_fold(sketch);
    free(sketch->pending);
    sketch->pending = NULL;
    sketch->pending_room = 0;
}

void estimator_add(Sketch *sketch, const double *values, size_t count) {
    while (count) {
        uint64_t left = next_freeze(sketch) - sketch->n;
        size_t taken = count < left ? count : left;
        sketch_add(sketch, values, taken);
        if (taken == left) freeze(sketch);
        values += taken;
        count -= taken;
    }
}

bool all_finite(const double *values, size_t count) {
    /* Adding 1 to the exponent carries into the sign bit only for infinity and NaN. This runs on
     * vectors, which a comparison of doubles does not. */
    const uint64_t exponent = UINT64_C(0x7ff) << 52, one = UINT64_C(1) << 52;
    uint64_t carries = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, values + i, sizeof bits);
        carries |= (bits & exponent) + one;
    }
    return !(carries >> 63);
}

API Sketch *estimator_new(double half_life, double penalty_factor, uint64_t freeze_after,
                          int32_t kernel_order) {
    Sketch *sketch = resize(NULL, sizeof *sketch);
    sketch_init(sketch,
                (Settings){half_life, penalty_factor, freeze_after, kernel_order, MAX_BUDGET});
    return sketch;
}

API void estimator_free(Sketch *sketch) {
    sketch_release(sketch);
    free(sketch);
}

API bool estimator_all_finite(const double *values, size_t count) {
    return all_finite(values, count);
}

API bool estimator_update(Sketch *sketch, const double *values, size_t count) {
    if (!all_finite(values, count)) return false;
    estimator_add(sketch, values, count);
    return true;
}

API bool estimator_update_one(Sketch *sketch, double value) {
    return estimator_update(sketch, &value, 1);
}

API void estimator_set_half_life(Sketch *sketch, double half_life) {
    sketch_set_half_life(sketch, half_life);
}

API uint64_t estimator_count(const Sketch *sketch) { return sketch->n; }

API const Settings *estimator_settings(const Sketch *sketch) { return &sketch->settings; }

API void *estimator_fit(const Sketch *sketch, MakeBytes make_bytes) {
    const Curve *curve = fit(sketch);
    return make_bytes(curve, curve_bytes(curve));
}

API void *estimator_write(const Sketch *sketch, MakeBytes make_bytes) {
    SCRATCH uint8_t bytes[MAX_SKETCH_BYTES];
    return make_bytes(bytes, sketch_write(sketch, bytes));
}

/* NULL unless the bytes are exactly one sound sketch. */
API Sketch *estimator_read(const uint8_t *bytes, size_t size) {
    Sketch *sketch = resize(NULL, sizeof *sketch);
    if (sketch_read(sketch, bytes, size) == size && size) return sketch;
    estimator_free(sketch);
    return NULL;
}
