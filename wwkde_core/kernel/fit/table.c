#include "fit/table.h"

/* K̂(t) of K7 is below 2e-4 beyond t = ωh = 4.5, and below 1% beyond 3.5: a row needs that much. */
#define KERNEL_REACH 4.5
#define NEEDED_REACH 3.5
/* A second minimum at a finer row is often noise, so it pays this much more of its added penalty.
 * Tuned on the accuracy benchmark. */
#define SECOND_MINIMUM_DOUBT 0.4

/* The share of a linear interpolation weight that lies below t grid steps from its node. */
static inline double hat_integral(double t) {
    t = clamp(t, -1, 1);
    return 0.5 + t * (1 - fabs(t) / 2);
}

/* Shares weight that is even over [low, high] among the grid's nodes, as linear binning would. */
static void bin_span(double (*restrict grid)[BANDS], int size, double low, double high,
                     const double *restrict weights) {
    if (high - low < 1e-4 && low >= 0 && low < size - 1) {
        int node = low;
        for (int band = 0; band < BANDS; band++) {
            grid[node][band] += (node + 1 - low) * weights[band];
            grid[node + 1][band] += (low - node) * weights[band];
        }
        return;
    }
    high = greater(high, low + 1e-4);
    double per_step = 1 / (high - low);
    for (int node = (int)(low + 1) - 1, last = (int)(high + 1); node <= last; node++) {
        double share = (hat_integral(high - node) - hat_integral(low - node)) * per_step;
        int reflected = node < 0 ? 0 : node >= size ? size - 1 : node;
        for (int band = 0; band < BANDS; band++) grid[reflected][band] += share * weights[band];
    }
}

/* A stream that wanders in small steps fills in slow waves of its density slowly. With r the
 * correlation of a wave from one reading to the next, its variance is (1 + r) / (1 - r) larger. */
static void weigh_dependence(Table *table) {
    double memory = 1 - square(table->drift / table->scale), fundamental = PI / table->length;
    double run_length = table->stream->run_length, most = greater(table->readings / 4, 1);
    int m = 1;
    for (; m < table->modes; m++) {
        double correlation = memory * exp(-square(m * fundamental * table->drift) / 2);
        if (!(correlation > 1e-3)) break;
        double inflation = (1 + correlation) / (1 - correlation + 1e-12);
        table->variance[m] = lesser(run_length * inflation, most);
    }
    for (; m < table->modes; m++) table->variance[m] = lesser(run_length, most);
}

void table_transform(Table *table, const Piece *piece, double (*spans)[2], int size) {
    double grid[MAX_GRID][BANDS];
    memset(grid, 0, size * sizeof *grid);
    double per_length = size / table->length, per_weight = 1 / piece->weight;
    for (int i = 0; i < piece->count; i++) {
        const Cell *cell = &piece->cells[i];
        double weights[BANDS] = {cell->weight * per_weight};
        for (int band = 1; band < BANDS; band++)
            weights[0] -= weights[band] = cell->older[band - 1] * per_weight;
        double low = clamp((spans[i][0] - table->start) * per_length, 0, size);
        double high = clamp((spans[i][1] - table->start) * per_length, 0, size);
        bin_span(grid, size, low - 0.5, high - 0.5, weights);
    }
    for (int band = 0; band < BANDS; band += 2) cosine_transform(&grid[0][band], BANDS, size);

    table->modes = size / 2;
    for (int m = 0; m < table->modes; m++) {
        /* 1 / sinc², the inverse of the binning, as a series that is good to 2e-4. */
        double t = square(PI * m / (2.0 * size)),
               unbin = 1 + t * (1 / 3.0 + t * (1 / 15.0 + t * (2 / 189.0)));
        for (int band = 0; band < BANDS; band++) table->spectrum[m][band] = grid[m][band] * unbin;
    }
    memcpy(table->band_share, table->spectrum[0], sizeof table->band_share);
    weigh_dependence(table);
}

double table_bandwidth(const Table *table, int row, int band) {
    return greater(table->scale * exp(-row_gamma(row) * table->stream->log_k[band]), table->finest);
}

double table_narrowest(const Table *table) {
    return NEEDED_REACH * table->length / (PI * table->modes);
}

double table_row_at(const Table *table, double bandwidth) {
    return log(table->scale / bandwidth) / table->stream->log_k[0] * 2 * ROWS - 1;
}

int table_last_row(const Table *table) {
    double narrowest = table_narrowest(table);
    /* Rows past the first to reach the finest bandwidth differ only in their oldest readings. */
    if (table->finest >= narrowest)
        return ceil(clamp(table_row_at(table, table->finest), 0, ROWS - 1));
    return floor(clamp(table_row_at(table, narrowest), -1, ROWS - 1));
}

/* K̂(ω_m h) = 1 - (1 - exp(-(ω_m h)² / 2))^r for each band, stepped from mode to mode by products.
 */
typedef struct {
    int modes;
    double gaussian[BANDS], ratio[BANDS], ratio_step[BANDS];
} Kernels;

static Kernels kernels_of_row(const Table *table, int row) {
    Kernels kernels;
    for (int band = 0; band < BANDS; band++) {
        double t = PI / table->length * table_bandwidth(table, row, band);
        if (band == 0) kernels.modes = lesser(KERNEL_REACH / t + 1, table->modes);
        kernels.gaussian[band] = kernels.ratio[band] = exp(-t * t / 2);
        kernels.ratio_step[band] = square(kernels.ratio[band]);
        kernels.ratio[band] *= kernels.ratio_step[band];
    }
    return kernels;
}

/* K̂ of one band at the next mode. */
static inline double next_kernel(Kernels *kernels, int band, int order) {
    double rest = 1 - kernels->gaussian[band], squared = rest * rest;
    /* The floors keep the products out of the slow subnormal range. */
    kernels->gaussian[band] = greater(kernels->gaussian[band] * kernels->ratio[band], 1e-100);
    kernels->ratio[band] = greater(kernels->ratio[band] * kernels->ratio_step[band], 1e-100);
    return 1 - (order == 1   ? rest
                : order == 3 ? squared
                : order == 5 ? squared * rest
                             : squared * squared);
}

/* The row's coefficient at mode m, and the mean K̂ of its readings there. Call with m = 1, 2, ... */
static inline double next_mode(const Table *table, Kernels *kernels, int m, int order,
                               double *mean_kernel) {
    double smoothed[BANDS], shared[BANDS];
    for (int band = 0; band < BANDS; band++) {
        double kernel = next_kernel(kernels, band, order);
        smoothed[band] = kernel * table->spectrum[m][band];
        shared[band] = kernel * table->band_share[band];
    }
    *mean_kernel = (shared[0] + shared[2]) + (shared[1] + shared[3]);
    return (smoothed[0] + smoothed[2]) + (smoothed[1] + smoothed[3]);
}

typedef struct {
    double value, penalty;
} Criterion;

/* Crit(γ) = ‖F_n(γ) - F_n(γ_max)‖² + pen(γ), by Parseval, less the constant ‖F_n(γ_max)‖² and in
 * units of 2 / length. The reference F_n(γ_max) is the unsmoothed spectrum. */
static inline Criterion criterion(const Table *table, int row, int order) {
    Kernels kernels = kernels_of_row(table, row);
    double distance = 0, penalty = 0, mean_kernel;
    for (int m = 1; m < kernels.modes; m++) {
        const double *bands = table->spectrum[m];
        double reference = (bands[0] + bands[2]) + (bands[1] + bands[3]);
        double coefficient = next_mode(table, &kernels, m, order, &mean_kernel);
        distance += coefficient * (coefficient - 2 * reference);
        penalty += mean_kernel * table->variance[m];
    }
    penalty *= table->stream->settings->penalty_factor / table->readings;
    return (Criterion){distance + penalty, penalty};
}

static Criterion criterion_of_row(const Table *table, int row) {
    int order = table->stream->settings->kernel_order;
    return order == 7 ? criterion(table, row, 7) : criterion(table, row, order);
}

int table_select(const Table *table, int last) {
    /* The criterion is smooth in γ: scan every third row, then the neighbours of the best. */
    int best = last % 3;
    Criterion least = criterion_of_row(table, best);
    for (int row = best + 3; row <= last; row += 3) {
        Criterion next = criterion_of_row(table, row);
        double doubt = row > best + 3 ? SECOND_MINIMUM_DOUBT * (next.penalty - least.penalty) : 0;
        if (next.value + doubt < least.value) least = next, best = row;
    }
    for (int coarse = best, row = coarse - 2; row <= coarse + 2; row++) {
        if (row < 0 || row > last || row == coarse) continue;
        Criterion next = criterion_of_row(table, row);
        if (next.value < least.value) least = next, best = row;
    }
    return best;
}

int table_row(const Table *table, int row, double *coefficients, double *influence) {
    Kernels kernels = kernels_of_row(table, row);
    double height = 1, mean_kernel;
    coefficients[0] = 1 / table->length;
    for (int m = 1; m < kernels.modes; m++) {
        int order = table->stream->settings->kernel_order;
        coefficients[m] = 2 / table->length * next_mode(table, &kernels, m, order, &mean_kernel);
        height += mean_kernel * table->variance[m];
    }
    *influence = (height - 0.5) / table->length;
    return kernels.modes;
}

double table_difference(const Table *table, int row, double (*before)[BANDS],
                        double *coefficients) {
    Kernels kernels = kernels_of_row(table, row);
    int order = table->stream->settings->kernel_order;
    double variance = 0;
    memset(coefficients, 0, table->modes * sizeof *coefficients);
    for (int m = 1; m < kernels.modes; m++) {
        double sum = 0, squares = 0;
        for (int band = 0; band < BANDS; band++) {
            double kernel = next_kernel(&kernels, band, order), added = kernel - before[m][band];
            before[m][band] = kernel;
            sum += added * table->spectrum[m][band];
            squares += square(added) * table->band_share[band];
        }
        coefficients[m] = 2 / table->length * sum;
        variance += squares * table->variance[m];
    }
    return variance / (table->length * table->readings);
}
