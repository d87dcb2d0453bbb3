/* Sorts a key's cells into atoms and smooth pieces, and joins the results in one curve. */
#include "fit/fit.h"

#include "fit/cuts.h"
#include "fit/table.h"

/* These bound the time of a fit and the size of a snapshot. */
#define MAX_ATTEMPTS 64
#define SMOOTH_KNOTS 1024
/* Beyond the smooth pieces' allowance, each cell may still take a triangle. */
#define MAX_KNOTS (SMOOTH_KNOTS + MAX_PIECE_KNOTS + 3 * MAX_CELLS)
/* Differences of larger values could overflow, so such readings are always atoms. */
#define LARGEST 1e301
/* The tail scale, in spreads of the heaviest piece: about how far a normal sample's next extreme
 * passes its last. */
#define TAIL_SCALE 0.3

/* The atoms and knots found so far. */
typedef struct {
    Stream stream;
    int knots, atoms, attempts;
    double x[MAX_KNOTS], y[MAX_KNOTS];
    Weighted atom[MAX_CELLS];
    /* Of the heaviest smooth piece. */
    int row;
    double heaviest, bandwidth, spread;
} CurveParts;

static double mean_log(double from, double to) {
    from += 0.5, to += 0.5;
    return (to * log(to) - from * log(from)) / (to - from) - 1;
}

static Stream stream_of(const Sketch *sketch, const Cell *cells, int count) {
    Stream stream = {
        .settings = &sketch->settings, .frozen_row = sketch->frozen_row, .newest = sketch->newest};
    stream.n_effective = sketch_effective_count(sketch);
    double ties = 0;
    for (int i = 0; i < count; i++) stream.total += cells[i].weight;
    for (int i = 0; i < count; i++)
        if (is_point(&cells[i])) ties += square(cells[i].weight / stream.total);
    stream.run_length =
        greater((1 - ties) * sketch->total / (sketch->changed_weight + sketch->newest), 1);

    double steps[RECENT_STEPS];
    int recent = lesser(sketch->step_count, RECENT_STEPS);
    memcpy(steps, sketch->steps, sizeof steps);
    stream.typical_step = recent >= 8 ? ranked(steps, recent, recent / 2) : INFINITY;

    /* Each band takes the geometric mean of its k. An empty band 0 takes the next reading's. */
    double from = next_band_start(sketch->n) / BAND_RATIO, to = greater(sketch->n, from + 1);
    Settings steady = {.half_life = sketch_steady_half_life(sketch)};
    for (int band = 0; band < BANDS; band++) {
        if (from < BAND_RATIO || band == BANDS - 1) from = 0;
        double k = to > 0 ? exp(mean_log(from, to)) : 1;
        stream.log_k[band] = greater(log(effective_count(&steady, k)), 0.1);
        to = from;
        from /= BAND_RATIO;
    }
    return stream;
}

static void add_atom(CurveParts *parts, const Cell *cell) {
    double value = is_point(cell) ? cell->low : midpoint(cell->low, cell->high);
    parts->atom[parts->atoms++] = (Weighted){value, cell->weight / parts->stream.total};
}

/* Pieces come from left to right, and two may share the zero at which they meet. */
static void add_knots(CurveParts *parts, const double *x, const double *y, int count,
                      double share) {
    for (int i = parts->knots && parts->x[parts->knots - 1] >= x[0]; i < count; i++) {
        parts->x[parts->knots] = x[i];
        parts->y[parts->knots++] = y[i] * share;
    }
}

/* Cells that cannot be smoothed stand as they are. */
static void add_unsmoothed(CurveParts *parts, const Cell *cells, int count) {
    for (const Cell *cell = cells; cell < cells + count; cell++) {
        double width = cell->high - cell->low;
        if (width <= 8 * DBL_EPSILON * fabs(cell->low) + NARROWEST) {
            add_atom(parts, cell);
            continue;
        }
        double x[] = {cell->low, midpoint(cell->low, cell->high), cell->high},
               y[] = {0, 2 / width, 0};
        add_knots(parts, x, y, 3, cell->weight / parts->stream.total);
    }
}

static void add_smoothed(CurveParts *parts, const Piece *piece, const Smoothed *smoothed) {
    add_knots(parts, smoothed->x, smoothed->y, smoothed->knots,
              piece->weight / parts->stream.total);
    if (piece->weight <= parts->heaviest) return;
    parts->heaviest = piece->weight;
    parts->row = smoothed->row;
    parts->bandwidth = smoothed->bandwidth;
    parts->spread = smoothed->spread;
}

/* Moves the marked cells to the atoms, and returns how many others are left. */
static int take_atoms(CurveParts *parts, Cell *cells, int count, const bool *marked) {
    int kept = 0;
    for (int i = 0; i < count; i++) {
        if (marked[i])
            add_atom(parts, &cells[i]);
        else
            cells[kept++] = cells[i];
    }
    return kept;
}

static void add_as_pieces(CurveParts *parts, Cell *cells, int count, double lowest, double highest,
                          int fewest) {
    SCRATCH Smoothed smoothed;
    SCRATCH bool marked[MAX_CELLS];
    if (count < fewest) {
        add_unsmoothed(parts, cells, count);
        return;
    }
    Piece piece = {&parts->stream, cells, count, 0, lowest, highest};
    for (int i = 0; i < count; i++) piece.weight += cells[i].weight;

    int cut = cut_at_gap(&piece);
    if (!cut) {
        if (mark_discrete(&piece, marked)) {
            add_as_pieces(parts, cells, take_atoms(parts, cells, count, marked), lowest, highest,
                          FEWEST_CELLS);
            return;
        }
        bool affordable = parts->attempts++ < MAX_ATTEMPTS && parts->knots <= SMOOTH_KNOTS;
        bool found = affordable && smooth_piece(&piece, &smoothed);
        bool may_improve =
            affordable && parts->attempts < MAX_ATTEMPTS / 2 && parts->knots < SMOOTH_KNOTS / 2;
        if (found ? smoothed.strained && may_improve && count >= 4 * FEWEST_CELLS : affordable)
            cut = cut_at_contrast(&piece);
        if (!cut) {
            found ? add_smoothed(parts, &piece, &smoothed) : add_unsmoothed(parts, cells, count);
            return;
        }
    }
    double border = midpoint(cells[cut - 1].high, cells[cut].low);
    add_as_pieces(parts, cells, cut, lowest, border, FEWEST_CELLS);
    add_as_pieces(parts, cells + cut, count - cut, border, highest, FEWEST_CELLS);
}

static CurveParts *parts_of(const Sketch *sketch) {
    SCRATCH Cell cells[MAX_CELLS];
    SCRATCH bool marked[MAX_CELLS];
    SCRATCH CurveParts parts;
    int count = sketch_cells(sketch, cells);
    parts.stream = stream_of(sketch, cells, count);
    parts.knots = parts.atoms = parts.attempts = 0;
    parts.heaviest = 0;
    parts.row = -1;

    mark_spikes(&(Piece){&parts.stream, cells, count, parts.stream.total, 0, 0}, marked);
    for (int i = 0; i < count; i++) marked[i] |= cells[i].low < -LARGEST || cells[i].high > LARGEST;
    add_as_pieces(&parts, cells, take_atoms(&parts, cells, count, marked), -2 * LARGEST,
                  2 * LARGEST, 2);
    sort_weighted(parts.atom, parts.atoms);
    return &parts;
}

/* With nothing smooth, the scale is the way from the heaviest atom to its nearest neighbour. A
 * constant has no scale at all, so a thousandth of its size stands in. */
static double spread_of_atoms(const CurveParts *parts) {
    if (!parts->atoms) return parts->x[parts->knots - 1] - parts->x[0];
    const Weighted *atom = parts->atom;
    int heaviest = 0;
    for (int i = 1; i < parts->atoms; i++)
        if (atom[i].weight > atom[heaviest].weight) heaviest = i;
    if (parts->atoms == 1) return 1e-3 * (atom->value ? fabs(atom->value) : 1);
    double value = atom[heaviest].value;
    return lesser(heaviest > 0 ? value - atom[heaviest - 1].value : INFINITY,
                  heaviest < parts->atoms - 1 ? atom[heaviest + 1].value - value : INFINITY);
}

int selected_row(const Sketch *sketch) { return parts_of(sketch)->row; }

const Curve *fit(const Sketch *sketch) {
    SCRATCH union {
        Curve curve;
        uint8_t bytes[sizeof(Curve) + 2 * sizeof(double) * (MAX_KNOTS + MAX_CELLS)];
    } room;
    Curve *curve = &room.curve;
    CurveParts *parts = parts_of(sketch);
    bool smooth = parts->row >= 0;
    curve->tail_scale =
        clamp(TAIL_SCALE * (smooth ? parts->spread : spread_of_atoms(parts)), 1e-300, LARGEST);
    curve->bandwidth = smooth ? parts->bandwidth : curve->tail_scale;
    curve->gamma = row_gamma(sketch->frozen_row >= 0 ? sketch->frozen_row
                             : smooth                ? parts->row
                                                     : ROWS - 1);
    curve->n_effective = parts->stream.n_effective;

    /* Atoms alone still get a pdf, of zero, over their range. */
    if (!parts->knots) {
        double low = clamp(parts->atom[0].value, -LARGEST, LARGEST);
        double high = clamp(parts->atom[parts->atoms - 1].value, -LARGEST, LARGEST);
        double margin = greater(curve->tail_scale, 1e-9 * fabs(low));
        add_knots(parts, (double[]){low - margin, high + margin}, (double[]){0, 0}, 2, 0);
    }
    curve->knots = parts->knots;
    curve->atoms = parts->atoms;
    double *atoms = curve->data + 2 * parts->knots;
    memcpy(curve->data, parts->x, parts->knots * sizeof(double));
    memcpy(curve->data + parts->knots, parts->y, parts->knots * sizeof(double));
    for (int i = 0; i < parts->atoms; i++) {
        atoms[i] = parts->atom[i].value;
        atoms[parts->atoms + i] = parts->atom[i].weight;
    }
    return curve;
}
