/* One row cannot serve a density with narrow spikes on a smooth body: it blurs the spikes, and is
 * noise everywhere else. So the pdf starts from a coarse row, and takes each step to a finer row
 * only where that step stands out from the noise of the readings. This is block thresholding, with
 * the differences between rows in the place of wavelet levels. */
#include "fit/layout.h"

/* These four were tuned on the Marron-Wand claws and combs at n = 100,000, with other seeds than
 * the benchmark's. The optimum is flat: a third more or less of any moves the mean error by under
 * 10%. */
#define STEPS 3
/* The first row has this multiple of the selected bandwidth. */
#define COARSEST 8.0
/* A step counts where its mean square is this multiple of its variance. */
#define THRESHOLD 2.3
/* That mean reaches this many of the coarser row's bandwidths to either side. */
#define WINDOW 1.5

/* The pdf is zero where no reading is within this many selected bandwidths. */
#define REACH 3.0

_Static_assert(STEPS % 2 == 1, "the first row and the steps are summed two at a time");

/* Running sums of the grid's values, with `half` points reflected at each end. */
static void sum_reflected(double (*values)[2], int half, double (*sums)[2]) {
    double first = 0, second = 0;
    sums[0][0] = sums[0][1] = 0;
    for (int i = -half; i < MAX_GRID + half; i++) {
        int at = i < 0 ? -1 - i : i < MAX_GRID ? i : 2 * MAX_GRID - 1 - i;
        sums[i + half + 1][0] = first += values[at][0];
        sums[i + half + 1][1] = second += values[at][1];
    }
}

/* Adds all of the step to `row`, and to `heights` as much as stands out. The noise grows with the
 * pdf. */
static void take_step(const double *step, double variance, int half, double *restrict row,
                      double *restrict heights) {
    enum { ENERGY, LEVEL };
    SCRATCH double values[MAX_GRID][2], sums[2 * MAX_GRID + 1][2];
    for (int i = 0; i < MAX_GRID; i++) {
        row[i] += step[i];
        values[i][ENERGY] = square(step[i]);
        values[i][LEVEL] = fabs(row[i]);
    }
    sum_reflected(values, half, sums);
    for (int i = 0; i < MAX_GRID; i++) {
        const double *from = sums[i], *to = sums[i + 2 * half + 1];
        double noise = THRESHOLD * variance * (to[LEVEL] - from[LEVEL]);
        double noise_share = noise / (greater(to[ENERGY] - from[ENERGY], noise) + DBL_MIN);
        heights[i] += step[i] * (1 - square(noise_share));
    }
}

/* Spends the finest grid on the readings, without the padding that the coarsest rows needed. */
static void refine_table(Layout *layout, double padding) {
    Table *table = &layout->table;
    double end = lesser(table->start + table->length, layout->high + padding);
    table->start = greater(table->start, layout->low - padding);
    table->length = end - table->start;
    table_transform(table, layout->piece, layout->spans, MAX_GRID);
    table->finest = greater(table->finest, table_narrowest(table));
}

/* From the middles of the grid's steps to points that run from one extreme reading to the other. */
static Samples resample(const Layout *layout, const double *heights, double *resampled) {
    double per_length = MAX_GRID / layout->table.length, range = layout->high - layout->low;
    int count = clamp(range * per_length, 2, MAX_GRID);
    Samples samples = {count, layout->low, range / (count - 1), resampled};
    double first = (layout->low - layout->table.start) * per_length - 0.5,
           stride = samples.spacing * per_length;
    for (int i = 0; i < count; i++) {
        double at = clamp(first + i * stride, 0, MAX_GRID - 1);
        int below = lesser(at, MAX_GRID - 2);
        resampled[i] = heights[below] + (at - below) * (heights[below + 1] - heights[below]);
    }
    return samples;
}

bool draw_detail(Layout *layout, Smoothed *pdf) {
    SCRATCH double steps[STEPS + 1][MAX_GRID], kernels[MAX_MODES][BANDS], heights[MAX_GRID];
    const Table *table = &layout->table;
    double selected = table_bandwidth(table, pdf->row, 0);
    double coarsest = lesser(COARSEST * selected, table->scale / 3), variances[STEPS + 1];
    refine_table(layout, 2 * coarsest);

    int first = clamp(table_row_at(table, coarsest), 0, pdf->row), rows[STEPS + 1];
    int last = clamp(table_row_at(table, table->finest) + 1, pdf->row, ROWS - 1);
    memset(kernels, 0, sizeof kernels);
    for (int i = 0; i <= STEPS; i++) {
        /* Rows past `last` still sharpen the older bands. */
        rows[i] = i < STEPS ? first + (last - first) * i / STEPS : ROWS - 1;
        variances[i] = table_difference(table, rows[i], kernels, steps[i]);
    }
    double *row = steps[0];
    row[0] = 1 / table->length;
    for (int i = 0; i < STEPS; i += 2) cosine_series(steps[i], steps[i + 1], MAX_GRID);
    memcpy(heights, row, sizeof heights);
    for (int i = 1; i <= STEPS; i++) {
        double half = WINDOW * table_bandwidth(table, rows[i - 1], 0) / table->length * MAX_GRID;
        take_step(steps[i], variances[i], lesser(half + 1, MAX_GRID / 2), row, heights);
    }
    return draw_samples(layout, resample(layout, heights, row), REACH * selected, pdf);
}
