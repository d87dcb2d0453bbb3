/* Times are in milliseconds. Values are in the key's own unit, a typical deviation of its first
 * readings, so that nothing here depends on the sensor's and most numbers fit a float. */
#pragma once

#include "expect/codec.h"

#define SECOND 1000
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define WEEK (7 * DAY)

/* Readings are clamped to this many units, and no scale is taken to be under the least. */
#define MOST_UNITS 1e12
#define LEAST_SCALE 1e-9
/* What sums and differences of readings stay under. */
#define MOST_SIZE 1e18f

static inline int64_t floor_divide(int64_t a, int64_t b) { return a / b - (a % b < 0); }
static inline int64_t floor_modulo(int64_t a, int64_t b) { return a % b + (a % b < 0 ? b : 0); }

/* The weight of the newest of `count` values in a mean that remembers about `memory` of them. */
static inline double mean_rate(double count, double memory) {
    return count >= memory ? 1 / memory : 1 / clamp(count, 1, memory);
}

/* Moves a running mean, and keeps a fading one out of the slow subnormal range. */
static inline void approach(float *mean, double value, double rate) {
    double moved = *mean + rate * (value - *mean);
    double size = fabs(moved);
    if (RARELY(!(size <= MOST_SIZE))) moved = clamp(moved, -MOST_SIZE, MOST_SIZE);
    *mean = RARELY(size < 1e-30) ? 0 : moved;
}

static inline void count_up(int32_t *count) { *count += *count < INT32_MAX; }

static inline void code_count(Codec *codec, int32_t *count) {
    code_i32(codec, count, 0, INT32_MAX);
}

static inline void code_values(Codec *codec, float *values, int count) {
    code_floats(codec, values, count, -MOST_SIZE, MOST_SIZE);
}

static inline void code_sizes(Codec *codec, float *sizes, int count) {
    code_floats(codec, sizes, count, 0, MOST_SIZE);
}

static inline void code_value(Codec *codec, double *value) {
    code_f64(codec, value, -MOST_SIZE, MOST_SIZE);
}
