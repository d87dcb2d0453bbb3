#include "expect/regression.h"

/* The sums are floats, whose rounding must not pass for a pattern. */
#define LEAST_RIDGE 2e-5
/* The prior's samples have at least this square, so a feature that is always tiny keeps its prior.
 */
#define SMALL_FEATURE 0.05
#define MOST_TERM 1e6f
#define MOST_WEIGHT 4

typedef float Lanes __attribute__((vector_size(LANES * sizeof(float))));
typedef int32_t Masks __attribute__((vector_size(sizeof(Lanes))));

static inline Lanes bounded(Lanes terms) {
    Lanes sizes = (Lanes)((Masks)terms & INT32_MAX);
    Masks is_large = sizes > MOST_TERM;
    uint64_t halves[2];
    memcpy(halves, &is_large, sizeof halves);
    if (RARELY(halves[0] | halves[1]))
        for (int i = 0; i < LANES; i++) terms[i] = clamp(terms[i], -MOST_TERM, MOST_TERM);
    return (Lanes)((Masks)terms & (sizes >= 1 / MOST_TERM));
}

void regression_add(Regression *fit, const float *features, double target, double precision) {
    float scaled[FEATURES];
    for (int i = 0; i < FEATURES; i++) scaled[i] = features[i] * precision;
    Lanes terms[FEATURES / LANES + 1] = {[FEATURES / LANES] = {target * precision}};
    _Static_assert(FEATURES % LANES == 0, "the target has lanes of its own");
    memcpy(terms, scaled, sizeof scaled);
#pragma GCC unroll 4
    for (int i = 0; i <= FEATURES / LANES; i++) terms[i] = bounded(terms[i]);
#pragma GCC unroll 16
    for (int row = 0; row <= FEATURES; row++)
#pragma GCC unroll 4
        for (int part = 0; part <= row / LANES; part++) {
            float *place = fit->sums + ROW_START(row) + LANES * part;
            Lanes sums;
            memcpy(&sums, place, sizeof sums);
            sums += terms[row / LANES][row % LANES] * terms[part];
            memcpy(place, &sums, sizeof sums);
        }
    fit->samples++;
}

static const float *row_of(const Regression *fit, int row) { return fit->sums + ROW_START(row); }

/* Cholesky's method. False if rounding has left no positive pivot. */
static bool solve(const Regression *fit, const float *prior, double doubt, double *weights) {
    double ridge = LEAST_RIDGE + doubt / greater(fit->samples, 1);
    double lower[FEATURES][FEATURES];
#pragma GCC unroll 16
    for (int i = 0; i < FEATURES; i++) {
        const float *row = row_of(fit, i);
        double pull = ridge * row[i] + doubt * SMALL_FEATURE,
               known = row_of(fit, FEATURES)[i] + pull * prior[i];
#pragma GCC unroll 16
        for (int j = 0; j <= i; j++) {
            double rest = row[j] + (j == i ? pull : 0);
            for (int k = 0; k < j; k++) rest -= lower[i][k] * lower[j][k];
            if (j == i && !(rest > 0)) return false;
            lower[i][j] = j == i ? 1 / sqrt(rest) : rest * lower[j][j];
        }
        for (int j = 0; j < i; j++) known -= lower[i][j] * weights[j];
        weights[i] = known * lower[i][i];
    }
#pragma GCC unroll 16
    for (int i = FEATURES - 1; i >= 0; i--) {
        for (int j = i + 1; j < FEATURES; j++) weights[i] -= lower[j][i] * weights[j];
        weights[i] *= lower[i][i];
    }
    return true;
}

void regression_solve(Regression *fit, const float *prior, double doubt, double memory) {
    double weights[FEATURES];
    if (solve(fit, prior, doubt, weights))
        for (int i = 0; i < FEATURES; i++)
            fit->weights[i] = clamp(weights[i], -MOST_WEIGHT, MOST_WEIGHT);
    if (fit->samples <= memory) return;
    float kept = memory / fit->samples;
    for (int i = 0; i < ROW_START(FEATURES + 1); i++)
        fit->sums[i] = fabsf(fit->sums[i]) < 1e-20f ? 0 : fit->sums[i] * kept;
    fit->samples = memory;
}

void regression_code(Codec *codec, Regression *fit) {
    code_floats(codec, &fit->samples, 1, 0, 1e6);
    code_floats(codec, fit->weights, FEATURES, -MOST_WEIGHT, MOST_WEIGHT);
    for (int row = 0; fit->samples && row <= FEATURES; row++)
        code_values(codec, fit->sums + ROW_START(row), row + 1);
}
