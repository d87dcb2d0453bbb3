/* Weighted least squares with forgetting. Samples are summed one by one, and solved now and then.
 */
#pragma once

#include "expect/units.h"

#define FEATURES 12

/* Rows are summed four floats at a time, so each has room for a multiple of four. */
#define LANES 4
#define ROW_START(row) (LANES * ((row) / LANES + 1) * (LANES / 2 * ((row) / LANES) + (row) % LANES))

typedef struct {
    /* The lower triangle of Σ v vᵀ, row by row, where v is the features and then the target. */
    float sums[ROW_START(FEATURES + 1)];
    float weights[FEATURES];
    float samples; /* their number, as faded */
} Regression;

/* `precision` is one over the error's expected size, so that a large error counts for less. */
void regression_add(Regression *fit, const float *features, double target, double precision);

/* Sets the weights, drawn towards `prior` as if by `doubt` samples that follow it exactly. Then
 * fades the sums to those of at most `memory` samples. */
void regression_solve(Regression *fit, const float *prior, double doubt, double memory);

static inline double weighted_sum(const float *weights, const float *features, int first) {
    double sum = 0;
    for (int i = first; i < FEATURES; i++) sum += (double)weights[i] * features[i];
    return sum;
}

void regression_code(Codec *codec, Regression *fit);
