/* From a row of the table to the knots of a pdf in the reading's unit. */
#include "fit/layout.h"

/* Close enough that the blur of straight lines is small, and can be undone. */
#define KNOTS_PER_BANDWIDTH 4
#define FEWEST_KNOTS 64
/* Thinning may move the pdf by this much of its sampling noise, and by this share of its height
 * at most. On the Marron-Wand claws and combs a third of that noise would lower the squared error
 * by under 2%. */
#define THINNING_NOISE 0.15
#define THINNING_SHARE 0.03
/* A stream that is still exploring will go past its extremes, so its tapers may hold this share. */
#define EXPLORING_TAPER_SHARE 0.02
/* A wandering stream's wide bandwidth says nothing of its tails. Its tapers are at most this share
 * of the readings' range, or TAPER_SPACINGS of their mean spacings in a small sample. Set on half
 * of the real series, so that a 99.9% range passes the extremes by less than 5%. */
#define LONGEST_TAPER 0.04
#define TAPER_SPACINGS 20
#define MOST_SAMPLES_KEPT (MAX_PIECE_KNOTS - 3)

/* Sums the cosine series at evenly spaced points, by Clenshaw's recurrence. */
static void sum_series(const Table *table, const double *coefficients, int modes, double first,
                       double spacing, int count, double *restrict sums) {
    double doubled_cosine[MAX_PIECE_KNOTS], later[MAX_PIECE_KNOTS];
    double angle = PI * (first - table->start) / table->length, turn = PI * spacing / table->length;
    double c = cos(angle), s = sin(angle), turn_c = cos(turn), turn_s = sin(turn);
    for (int i = 0; i < count; i++) {
        doubled_cosine[i] = 2 * c;
        sums[i] = later[i] = 0;
        double next = c * turn_c - s * turn_s;
        s = s * turn_c + c * turn_s;
        c = next;
    }
    /* Four modes a pass, since the time goes to loads and stores. */
    for (int m = (modes + 2) / 4 * 4; m > 0; m -= 4) {
        double next[4];
        for (int j = 0; j < 4; j++) next[j] = m - j < modes ? coefficients[m - j] : 0;
        for (int i = 0; i < count; i++) {
            double odd = next[0] - later[i] + doubled_cosine[i] * sums[i];
            double even = next[1] - sums[i] + doubled_cosine[i] * odd;
            later[i] = next[2] - odd + doubled_cosine[i] * even;
            sums[i] = next[3] - even + doubled_cosine[i] * later[i];
        }
    }
    for (int i = 0; i < count; i++)
        sums[i] = coefficients[0] + doubled_cosine[i] / 2 * sums[i] - later[i];
}

static void add_knot(Smoothed *pdf, double x, double y) {
    if (x <= pdf->x[pdf->knots - 1]) return;
    pdf->x[pdf->knots] = x;
    pdf->y[pdf->knots++] = y;
}

/* Where the pdf comes down to zero past an end knot: so that the taper holds one reading, as the
 * next extreme would on average, or at once where a lattice ends. */
static double taper_end(const Layout *layout, const Smoothed *pdf, int side) {
    const Shape *shape = layout->shape;
    int knot = side < 0 ? 1 : pdf->knots - 2;
    bool hard = side < 0 ? shape->hard_low : shape->hard_high;
    double x = pdf->x[knot], readings = layout->table.readings,
           exploring = hard ? 0 : shape->exploring;
    double bandwidth = table_bandwidth(&layout->table, pdf->row, 0) * layout->axis->width /
                       stretch(layout->axis, x);
    double share = greater(1 / (readings + 1), exploring * EXPLORING_TAPER_SHARE);
    double reach =
        hard && shape->step ? 1e-6 * bandwidth : 2 * lesser(share / pdf->y[knot], bandwidth);
    if (shape->wanders) {
        double longest =
            (shape->high - shape->low) * greater(LONGEST_TAPER, TAPER_SPACINGS / readings);
        /* A lattice's last half step is past the extreme already. */
        reach = lesser(reach, greater(longest - shape->step / 2, longest / 100));
    }
    double beyond = x + side * reach;
    return beyond == x ? nextafter(x, side * INFINITY) : beyond;
}

static bool normalise(Smoothed *pdf) {
    double area = 0, peak = 0;
    for (int i = 1; i < pdf->knots; i++) {
        area += (pdf->x[i] - pdf->x[i - 1]) * midpoint(pdf->y[i], pdf->y[i - 1]);
        peak = greater(peak, pdf->y[i]);
    }
    double per_area = 1 / area;
    for (int i = 0; i < pdf->knots; i++) pdf->y[i] *= per_area;
    return area > 0 && area < DBL_MAX && peak * per_area <= 1e300;
}

bool taper_ends(const Layout *layout, Smoothed *pdf) {
    pdf->x[0] = greater(taper_end(layout, pdf, -1), layout->piece->lowest);
    pdf->x[pdf->knots - 1] = lesser(taper_end(layout, pdf, 1), layout->piece->highest);
    return normalise(pdf);
}

/* Marks the samples to keep so that straight lines between them pass every other within its
 * tolerance, and returns their number. Each line is as long as the slopes still open allow. */
static int choose_knots(const double *x, const double *y, const double *tolerances, double factor,
                        int count, int *kept) {
    int knots = 1, from = kept[0] = 0;
    double least = -INFINITY, most = INFINITY;
    for (int i = 1; i < count; i++) {
        double per_run = 1 / (x[i] - x[from]), slope = (y[i] - y[from]) * per_run;
        if (i > from + 1 && !within(slope, least, most)) {
            from = kept[knots++] = --i;
            least = -INFINITY, most = INFINITY;
            continue;
        }
        least = greater(least, slope - factor * tolerances[i] * per_run);
        most = lesser(most, slope + factor * tolerances[i] * per_run);
    }
    kept[knots++] = count - 1;
    return knots;
}

bool draw_samples(const Layout *layout, Samples samples, double reach, Smoothed *pdf) {
    double z[MAX_GRID], y[MAX_GRID], tolerances[MAX_GRID];
    int kept[MAX_GRID + 1];
    const Piece *piece = layout->piece;
    const Axis *axis = layout->axis;
    bool too_many = samples.count > MOST_SAMPLES_KEPT;
    double variance = 1 / (layout->table.readings * reach),
           rise = axis->curved ? exp(samples.first) : 1,
           growth = axis->curved ? exp(samples.spacing) : 1;
    for (int i = 0, cell = 0; i < samples.count; i++, rise *= growth) {
        double u = samples.first + i * samples.spacing, per_z = 1;
        while (cell < piece->count - 1 && layout->spans[cell][1] < u - reach) cell++;
        double height = layout->spans[cell][0] > u + reach ? 0 : greater(samples.heights[i], 0);
        z[i] = u;
        if (axis->curved) z[i] = (rise - 1 / rise) / 2, per_z = 2 / (rise + 1 / rise);
        y[i] = height * per_z;
        if (too_many)
            tolerances[i] = lesser(THINNING_NOISE * sqrt(height * variance),
                                   THINNING_SHARE * height + THINNING_NOISE * variance) *
                            per_z;
        kept[i] = i;
    }
    int count = samples.count;
    for (double factor = 1; count > MOST_SAMPLES_KEPT; factor *= 1.5) {
        if (factor > 100) return false;
        count = choose_knots(z, y, tolerances, factor, samples.count, kept);
    }

    double bottom = nextafter(piece->lowest, INFINITY), top = nextafter(piece->highest, -INFINITY);
    pdf->knots = 1, pdf->x[0] = piece->lowest, pdf->y[0] = 0;
    for (int i = 0; i < count; i++)
        add_knot(pdf, clamp(axis->centre + axis->width * z[kept[i]], bottom, top),
                 y[kept[i]] / axis->width);
    add_knot(pdf, piece->highest, 0);
    return pdf->knots > 2 && taper_ends(layout, pdf);
}

/* Kernels above order 1 ring, so the pdf is zero where the row is negative and where no reading is
 * within a bandwidth. */
bool draw_row(const Layout *layout, int row, Smoothed *pdf, double *influence) {
    double coefficients[MAX_MODES], heights[MAX_PIECE_KNOTS];
    const Table *table = &layout->table;
    double bandwidth = table_bandwidth(table, row, 0), range = layout->high - layout->low;
    double wanted = lesser(bandwidth / KNOTS_PER_BANDWIDTH, layout->axis->curved ? 0.1 : INFINITY);
    int count = clamp(range / wanted, FEWEST_KNOTS, MOST_SAMPLES_KEPT - 1) + 1;
    double spacing = range / (count - 1);

    /* Straight lines between knots, the rounding and its spreading out each blur a little: undo
     * that. */
    double blur = square(spacing) + square(layout->shape->step * layout->unit);
    int modes = table_row(table, row, coefficients, influence);
    for (int m = 1; m < modes; m++)
        coefficients[m] *= 1 + lesser(square(m * PI / table->length) * blur / 12, 1);
    sum_series(table, coefficients, modes, layout->low, spacing, count, heights);

    pdf->row = row;
    double newest_k = table->stream->n_effective;
    pdf->bandwidth =
        greater(table->scale * pow(newest_k, -row_gamma(row)), table->finest) / layout->unit;
    return draw_samples(layout, (Samples){count, layout->low, spacing, heights},
                        greater(bandwidth, spacing), pdf);
}
