/* The outer few percent of a pdf decide its ranges, and a kernel that was widened for dependence
 * misplaces them: it spills past the extremes, or rings and leaves readings with no mass. So around
 * each knot there, the pdf is held to the number of readings that were seen. Within sampling noise
 * it is left alone. */
#include "fit/piece.h"

/* These were set by reasoning and not tuned; benchmarks/ranges.py checks them on real series. */
/* The outer CORRECTED_SHARE is corrected in full, and that fades to nothing at END_SHARE. */
#define CORRECTED_SHARE 0.01
#define END_SHARE 0.05
/* A knot with k readings beyond it is judged on the ranks from k / RANK_RATIO - RANK_MARGIN to
 * k * RANK_RATIO + RANK_MARGIN. */
#define RANK_RATIO 2.0
#define RANK_MARGIN 2.0
/* The noise allowed, in standard deviations of a count. A hard edge, where an error would weigh on
 * the bulk, gets twice that. */
#define SIGMAS 1.5

/* One end, from the outside in. Point 0 is beyond every reading, and point i is the ith knot from
 * the end. */
typedef struct {
    int count;
    double depth[MAX_PIECE_KNOTS];
    double seen[MAX_PIECE_KNOTS], drawn[MAX_PIECE_KNOTS]; /* readings up to each point */
    double occupied[MAX_PIECE_KNOTS]; /* the length, up to each point, that has readings near */
} End;

static int from_end(int i, int count, int side) { return side < 0 ? i : count - 1 - i; }

static bool has_readings_near(const End *end, int i) {
    return end->seen[i + 2 < end->count ? i + 2 : end->count - 1] > end->seen[i > 2 ? i - 2 : 0];
}

static void measure_end(const Piece *piece, double step, const Smoothed *pdf, int side, End *end) {
    double readings = piece_readings(piece), per_weight = readings / piece->weight, passed = 0,
           height = 0;
    end->seen[0] = end->drawn[0] = end->occupied[0] = 0;
    int i = 1, cell = 0;
    for (;
         i < pdf->knots - 1 && end->seen[i - 1] <= RANK_RATIO * END_SHARE * readings + RANK_MARGIN;
         i++) {
        int knot = from_end(i, pdf->knots, side);
        double depth = end->depth[i] = -side * pdf->x[knot], partly = 0;
        for (int j = cell; i > 1 && j < piece->count; j++) {
            const Cell *next = &piece->cells[from_end(j, piece->count, side)];
            double outer = (side < 0 ? next->low : -next->high) - step / 2,
                   inner = (side < 0 ? next->high : -next->low) + step / 2;
            if (outer > depth) break;
            if (inner <= depth)
                passed += next->weight, cell++;
            else
                partly += next->weight * ((depth - outer) / (inner - outer));
        }
        end->seen[i] = (passed + partly) * per_weight;
        end->drawn[i] = i > 1 ? end->drawn[i - 1] + (depth - end->depth[i - 1]) *
                                                        midpoint(height, pdf->y[knot]) * readings
                              : 0;
        height = pdf->y[knot];
    }
    end->count = i;
    end->occupied[1] = 0;
    for (i = 2; i < end->count; i++)
        end->occupied[i] = end->occupied[i - 1] +
                           (end->depth[i] - end->depth[i - 1]) *
                               midpoint(has_readings_near(end, i - 1), has_readings_near(end, i));
}

static void follow_end(const Piece *piece, const Shape *shape, Smoothed *pdf, int side) {
    SCRATCH End end;
    measure_end(piece, shape->step, pdf, side, &end);
    double readings = piece_readings(piece);
    double sigmas = (side < 0 ? shape->hard_low : shape->hard_high) ? 2 * SIGMAS : SIGMAS;
    for (int i = 1, outer = 1, inner = 1; i < end.count - 1; i++) {
        double trust =
            clamp((END_SHARE - end.seen[i] / readings) / (END_SHARE - CORRECTED_SHARE), 0, 1);
        if (!trust) break;
        while (outer < i - 1 && end.seen[outer + 1] < end.seen[i] / RANK_RATIO - RANK_MARGIN)
            outer++;
        while (inner <= i ||
               (inner < end.count - 1 && end.seen[inner] < end.seen[i] * RANK_RATIO + RANK_MARGIN))
            inner++;
        double seen = end.seen[inner] - end.seen[outer],
               drawn = end.drawn[inner] - end.drawn[outer];
        double noise = sigmas * sqrt(seen), *height = &pdf->y[from_end(i, pdf->knots, side)];
        if (drawn > seen + noise)
            *height *= 1 - (1 - shape->exploring) * trust * (1 - (seen + noise) / drawn);
        else if (drawn < seen - noise && has_readings_near(&end, i))
            *height += trust * (seen - noise - drawn) / readings /
                       (end.occupied[inner] - end.occupied[outer]);
    }
}

void follow_ends(const Piece *piece, const Shape *shape, Smoothed *pdf) {
    follow_end(piece, shape, pdf, -1);
    follow_end(piece, shape, pdf, 1);
}
