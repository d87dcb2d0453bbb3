/* Smooths one piece: selects a row on each axis worth trying, and finishes the better pdf. */
#include "fit/layout.h"

/* The finest grid on which a row is selected. Finer rows could not be drawn with even knots. */
#define SELECTION_GRID 1024
/* A row may miss the readings' cdf by this much, or by 1 / √n if that is more. Tuned so that the
 * tests' awkward and real streams all stay within 0.05, and AR(1) streams still beat Scott's rule.
 */
#define CDF_TOLERANCE 0.028
#define WANDERING_CDF_TOLERANCE 0.043
/* A bandwidth within this factor of the narrowest on that grid may be hiding detail. */
#define NEAR_THE_LIMIT 1.35

/* Sets the result's risk, the LMR criterion again but in the reading's unit so that two axes can
 * be compared, and returns the largest distance of its cdf from the readings'. */
static double compare_with_readings(const Layout *layout, double influence, Smoothed *result) {
    const Piece *piece = layout->piece;
    const double *x = result->x, *y = result->y;
    double unit = layout->shape->spread, per_weight = 1 / piece->weight;
    double norm = 0, fit = 0, stretches = 0, farthest = 0, counted = 0, drawn = 0;
    for (int i = 1; i < result->knots; i++) {
        double a = y[i - 1] * unit, b = y[i] * unit;
        norm += (x[i] - x[i - 1]) / unit * (a * a + a * b + b * b) / 3;
    }
    for (int i = 0, k = 0; i < piece->count; i++) {
        const Cell *cell = &piece->cells[i];
        double share = cell->weight * per_weight, centre = midpoint(cell->low, cell->high);
        for (; k < result->knots - 2 && x[k + 1] < centre; k++)
            drawn += (x[k + 1] - x[k]) * midpoint(y[k], y[k + 1]);
        double along = clamp((centre - x[k]) / (x[k + 1] - x[k]), 0, 1),
               height = y[k] + along * (y[k + 1] - y[k]);
        double cdf = drawn + along * (x[k + 1] - x[k]) * midpoint(y[k], height);
        fit += share * height * unit;
        stretches += share * stretch(layout->axis, centre);
        farthest = greater(farthest, fabs(cdf - counted - share / 2) - share / 8);
        counted += share;
    }
    double own_kernels =
        influence * stretches * (unit / layout->axis->width) / layout->table.readings;
    result->risk = norm - 2 * fit + 2 * piece->stream->settings->penalty_factor * own_kernels;
    return farthest;
}

/* The grid starts at a size that suits the sample, and doubles while the row wanted is its last. */
static bool select_and_draw(Layout *layout, Smoothed *result) {
    const Piece *piece = layout->piece;
    const Shape *shape = layout->shape;
    Table *table = &layout->table;
    if (!(table->scale > 0 && table->length < 1e6 * table->scale)) return false;
    int frozen = piece->stream->frozen_row, size = 64;
    while (size < SELECTION_GRID && size < 8 * sqrt(table->readings) && frozen < 0) size *= 2;
    double tolerance =
               clamp(0.3 / sqrt(shape->independent), CDF_TOLERANCE, WANDERING_CDF_TOLERANCE),
           influence;
    double noise = 1 / sqrt(table->readings);
    tolerance = greater(tolerance, noise);

    for (; size <= SELECTION_GRID; size *= 2) {
        table->modes = size / 2;
        int last = table_last_row(table);
        bool at_floor = last >= 0 && table_bandwidth(table, last, 0) <= table->finest;
        bool can_refine = !at_floor && last < ROWS - 1 && size < SELECTION_GRID;
        if (last < 0 || (can_refine && last < frozen)) continue;
        table_transform(table, piece, layout->spans, size);
        int row = frozen < 0 ? table_select(table, last) : frozen;
        if (frozen < 0 && row == last && can_refine) continue;

        /* A dependent stream is smoothed more, but never so much that it is misdescribed. */
        for (;;) {
            if (!draw_row(layout, row, result, &influence)) return false;
            double miss = compare_with_readings(layout, influence, result);
            result->miss = miss;
            result->strained = frozen < 0 && row == last && !at_floor && miss > noise / 3;
            if (miss <= tolerance) return true;
            if (frozen >= 0 || row == last) break;
            /* The miss shrinks about as the bandwidth does. */
            row =
                lesser(row + 1 + log(miss / tolerance) / piece->stream->log_k[0] * 2 * ROWS, last);
        }
        if (!can_refine || frozen >= 0) break;
    }
    return false;
}

/* Only where the grid held the selection back: elsewhere the selected row is the estimate. */
static void add_detail(Layout *layout, Smoothed *result) {
    SCRATCH Smoothed detailed;
    const Table *table = &layout->table;
    double bandwidth = table_bandwidth(table, result->row, 0), noise = 1 / sqrt(table->readings);
    if (table->stream->frozen_row >= 0 || table->modes < SELECTION_GRID / 2 ||
        bandwidth <= table->finest || bandwidth > NEAR_THE_LIMIT * table_narrowest(table))
        return;
    detailed = *result;
    if (!draw_detail(layout, &detailed)) return;
    detailed.miss = compare_with_readings(layout, 0, &detailed);
    if (detailed.miss > greater(result->miss, noise)) return;
    /* It smooths the body more than the finest row did, so it may miss by more. */
    detailed.strained &= detailed.miss > 0.75 * noise;
    *result = detailed;
}

static void drop_inner_zeros(Smoothed *pdf) {
    int kept = 1;
    for (int i = 1; i < pdf->knots; i++) {
        if (i < pdf->knots - 1 && !pdf->y[kept - 1] && !pdf->y[i] && !pdf->y[i + 1]) continue;
        pdf->x[kept] = pdf->x[i];
        pdf->y[kept++] = pdf->y[i];
    }
    pdf->knots = kept;
}

bool smooth_piece(const Piece *piece, Smoothed *result) {
    SCRATCH Layout straight, curved;
    SCRATCH Smoothed on_curved;
    Shape shape = shape_of(piece);
    Layout *chosen = NULL;
    if (shape.straight.width) {
        lay_out(&straight, piece, &shape, &shape.straight);
        if (select_and_draw(&straight, result)) chosen = &straight;
    }
    if (shape.curved.width) {
        lay_out(&curved, piece, &shape, &shape.curved);
        if (select_and_draw(&curved, &on_curved) && (!chosen || on_curved.risk < result->risk))
            *result = on_curved, chosen = &curved;
    }
    if (!chosen) return false;
    add_detail(chosen, result);
    follow_ends(piece, &shape, result);
    if (!taper_ends(chosen, result)) return false;
    drop_inner_zeros(result);
    calibrate_faint_parts(piece, shape.step, result);
    result->spread = shape.spread;
    return true;
}
