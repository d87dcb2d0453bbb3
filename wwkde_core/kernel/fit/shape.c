/* Finds a piece's rounding step, its hard edges, and an axis on which it is easy to smooth. */
#include "fit/piece.h"

/* Unless it says otherwise, a number here was set by trial on the streams of tests/core/streams.py
 * and on the accuracy benchmark. */

/* Readings count as rounded when this share of them repeats a value. */
#define TIED_SHARE 0.2
/* A straight axis resolves no more than this many spreads. */
#define LONGEST_STRAIGHT 40.0
/* A curved axis is worth trying when it stretches one decile this much more than another point. */
#define LEAST_CURVE 1.2
/* Too few to tell a shape from chance. */
#define FEW_READINGS 40
/* A wandering stream is still exploring while it is worth this few independent readings, and has
 * settled at the second number. Set so that slow AR(1) streams keep their lead over Scott's rule.
 */
#define EXPLORING 20.0
#define SETTLED 60.0
/* An edge is hard if its outermost quarter takes less than this share of the distance. A flat pdf
 * gives 0.25, and one that falls straight to zero 0.5. A small sample needs to be nearer to flat.
 */
#define HARD_EDGE_DEPTH OFF_ROUND(0.35, 0.0013)
#define SMALL_SAMPLE_EDGE_DEPTH OFF_ROUND(0.27, 0.0013)
#define SMALL_SAMPLE 100

/* The quantile function, through the middle of each cell's weight. */
typedef struct {
    int count;
    double share[MAX_CELLS + 2], x[MAX_CELLS + 2];
} Ranks;

static void rank_cells(const Piece *piece, const Shape *shape, Ranks *ranks) {
    double before = 0, per_weight = 1 / piece->weight;
    ranks->share[0] = 0;
    ranks->x[0] = shape->low;
    for (int i = 0; i < piece->count; i++) {
        const Cell *cell = &piece->cells[i];
        ranks->share[i + 1] = (before + cell->weight / 2) * per_weight;
        ranks->x[i + 1] = midpoint(cell->low, cell->high);
        before += cell->weight;
    }
    ranks->count = piece->count + 2;
    ranks->share[ranks->count - 1] = 1;
    ranks->x[ranks->count - 1] = shape->high;
}

static double quantile(const Ranks *ranks, double q) {
    int low = count_up_to(ranks->share + 1, ranks->count - 2, q), high = low + 1;
    double along = clamp((q - ranks->share[low]) / (ranks->share[high] - ranks->share[low]), 0, 1);
    return ranks->x[low] + along * (ranks->x[high] - ranks->x[low]);
}

/* How far in from the low (side -1) or high (side 1) end the given share of the weight reaches. */
static double depth(const Ranks *ranks, int side, double share) {
    return side < 0 ? quantile(ranks, share) - ranks->x[0]
                    : ranks->x[ranks->count - 1] - quantile(ranks, 1 - share);
}

/* The usual distance from a repeated value to the next one of comparable weight, so that a
 * coarse lattice is found even when a finer one is mixed in. */
static double rounding_step(const Piece *piece) {
    Weighted distances[MAX_CELLS];
    const Cell *cells = piece->cells;
    int found = 0;
    double tied = 0;
    for (int i = 0; i < piece->count; i++) {
        if (cells[i].weight <= 1.5 * piece->stream->newest || !is_point(&cells[i])) continue;
        double nearest = INFINITY, comparable = cells[i].weight / 4;
        for (int side = -1; side <= 1; side += 2) {
            int j = i + side;
            while (j >= 0 && j < piece->count && abs(j - i) < 16 && cells[j].weight < comparable)
                j += side;
            if (j >= 0 && j < piece->count && cells[j].weight >= comparable)
                nearest = lesser(nearest, side < 0 ? cells[i].low - cells[j].high
                                                   : cells[j].low - cells[i].high);
        }
        if (nearest == INFINITY) continue;
        distances[found++] = (Weighted){nearest, cells[i].weight};
        tied += cells[i].weight;
    }
    return tied > TIED_SHARE * piece->weight ? weighted_median(distances, found) : 0;
}

static double typical_cell_width(const Piece *piece) {
    double widths[MAX_CELLS];
    for (int i = 0; i < piece->count; i++) widths[i] = piece->cells[i].high - piece->cells[i].low;
    return ranked(widths, piece->count, piece->count / 3);
}

/* At a hard edge the outermost readings are as dense as those behind them: a quarter of them
 * takes a quarter of the distance, where a density that tapers off takes half or more. */
static bool is_hard_edge(const Piece *piece, const Shape *shape, const Ranks *ranks, int side) {
    double readings = piece_readings(piece) / piece->stream->run_length;
    if (readings < FEW_READINGS) return false;
    double outermost = piece->cells[side < 0 ? 0 : piece->count - 1].weight / piece->weight;
    double share = lesser(greater(1 / sqrt(readings), 2 * outermost), 0.125);
    double most = shape->independent < SMALL_SAMPLE ? SMALL_SAMPLE_EDGE_DEPTH : HARD_EDGE_DEPTH;
    return depth(ranks, side, share) < most * depth(ranks, side, 4 * share);
}

/* Johnson's unbounded transform through four quantiles (Slifker and Shapiro, 1980). Tails too
 * light for that family get its limit, a shifted logarithm of the same skew. */
static Axis johnson_axis(const Ranks *ranks) {
    /* The levels of a standard normal at ±0.6 and ±1.8: the method needs points at z and 3 z. */
    double outer_low = quantile(ranks, 0.0359), inner_low = quantile(ranks, 0.2743);
    double inner_high = quantile(ranks, 0.7257), outer_high = quantile(ranks, 0.9641);
    double inner = inner_high - inner_low;
    double upper = (outer_high - inner_high) / inner, lower = (inner_low - outer_low) / inner;
    double heaviness = upper * lower, least = 1 + 1e-3;
    if (heaviness < least) {
        upper *= sqrt(least / heaviness);
        lower *= sqrt(least / heaviness);
        heaviness = least;
    }
    double excess = upper + lower - 2;
    Axis axis = {true, midpoint(inner_low, inner_high) + inner * (lower - upper) / (2 * excess),
                 2 * inner * sqrt(heaviness - 1) / (excess * sqrt(excess + 4))};
    /* The logarithm's pole has to stay clear of the readings. */
    double inside = lesser(axis.centre - ranks->x[0], ranks->x[ranks->count - 1] - axis.centre);
    if (inside > 0) axis.width = greater(axis.width, lesser(inside, inner / 2));
    return axis;
}

/* Reflection is unbiased only where the pdf is flat, so take the shifted logarithm that makes it
 * so. */
static Axis edge_axis(const Piece *piece, const Shape *shape, const Ranks *ranks, int side) {
    double edge = side < 0 ? shape->low : shape->high;
    double share = clamp(pow(piece_readings(piece), -0.2), 0.05, 0.35);
    double near = depth(ranks, side, share), bend = depth(ranks, side, 2 * share) / near - 2;
    if (!(bend > 0.02)) return (Axis){0};
    double shift = near / bend;
    return (Axis){true, edge + side * shift, shift / 8};
}

static void choose_axes(const Piece *piece, const Ranks *ranks, Shape *shape) {
    bool too_long = shape->high - shape->low > LONGEST_STRAIGHT * shape->spread;
    Axis straight = {false, shape->median, shape->spread}, curved;
    if (shape->hard_low || shape->hard_high) {
        bool denser_low = depth(ranks, -1, 0.25) < depth(ranks, 1, 0.25);
        bool at_low = shape->hard_low && (denser_low || !shape->hard_high);
        curved = edge_axis(piece, shape, ranks, at_low ? -1 : 1);
    } else {
        curved = johnson_axis(ranks);
    }
    /* Neighbouring lattice values must stay about evenly spaced. */
    curved.width = greater(curved.width, 4 * shape->step);
    bool usable = curved.curved && isfinite(curved.centre) && curved.width > 1e-9 * shape->spread &&
                  curved.width < DBL_MAX;

    if (too_long) {
        bool tames_tails =
            usable && hypot(curved.width, curved.centre - shape->median) < 4 * shape->spread;
        shape->curved = tames_tails ? curved : (Axis){true, shape->median, 4 * shape->spread};
        return;
    }
    shape->straight = straight;
    if (!usable || shape->independent < FEW_READINGS) return;
    double low = stretch(&curved, shape->lower_decile),
           high = stretch(&curved, shape->upper_decile);
    double most = greater(stretch(&curved, shape->median), greater(low, high));
    if (most > LEAST_CURVE * lesser(low, high)) shape->curved = curved;
}

Shape shape_of(const Piece *piece) {
    SCRATCH Ranks ranks;
    Shape shape = {.step = rounding_step(piece), .cell_width = typical_cell_width(piece)};
    shape.low = piece->cells[0].low - shape.step / 2;
    shape.high = piece->cells[piece->count - 1].high + shape.step / 2;
    rank_cells(piece, &shape, &ranks);
    shape.median = quantile(&ranks, 0.5);
    shape.lower_decile = quantile(&ranks, 0.1);
    shape.upper_decile = quantile(&ranks, 0.9);
    shape.spread = (shape.upper_decile - shape.lower_decile) / DECILE_SPAN;
    if (!(shape.spread > NARROWEST)) return shape;
    double mixing = lesser(square(2 * piece->stream->typical_step / shape.spread), 1);
    shape.independent = piece_readings(piece) / piece->stream->run_length * mixing;
    shape.wanders = mixing < 1;
    shape.exploring =
        (1 - mixing) * clamp((SETTLED - shape.independent) / (SETTLED - EXPLORING), 0, 1);
    shape.hard_low = is_hard_edge(piece, &shape, &ranks, -1);
    shape.hard_high = is_hard_edge(piece, &shape, &ranks, 1);
    choose_axes(piece, &ranks, &shape);
    return shape;
}
