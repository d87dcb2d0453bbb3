/* Keeps the sketch in fixed memory by merging the neighbouring cells that matter least.
 *
 * A merge costs its share of the weight times its width, measured against the distance to the
 * nearest bulk of readings. That has no unit, so a tight bulk keeps its cells beside any outlier,
 * tails stay finer than equal shares would make them, and gaps stay empty. */
#include "sketch/merge.h"

/* The numbers here were set by trial on the streams of tests/core/streams.py and on the accuracy
 * benchmark; none is derived. */

/* A point cell with this share of the weight needs no resolving. */
#define HEAVY_POINT 0.02
/* Widths are measured against the shortest stretch, to either side, that holds this share. */
#define BULK_SHARE 0.1
/* No cell counts as more than this many such stretches wide. */
#define WIDEST 8.0
/* This much of the blur that two cells have already is not charged again. */
#define BLUR_ALREADY_PAID 0.8
/* What it costs to blur a repeated value, in those relative widths. */
#define REPEAT_COST 0.05
/* Merged cells stay under this multiple of the average, short of being full. */
#define HEAVIEST_MULTIPLE 3.0

static bool is_heavy_point(const Cell *cell, double total) {
    return cell->weight > HEAVY_POINT * total && is_point(cell);
}

double spread_weight(const Cell *cells, int count, double total) {
    double spread = 0;
    for (int i = 0; i < count; i++)
        if (!is_heavy_point(&cells[i], total)) spread += cells[i].weight;
    return spread;
}

/* costs[i] is for merging cells i and i + 1. */
static void price_merges(const MergeLimits *limits, const Cell *cells, int count, double *costs) {
    double before[MAX_CELLS + 1], repeats[MAX_CELLS];
    double total = limits->total, per_cell = 1.0 / limits->budget;
    before[0] = 0;
    for (int i = 0; i < count; i++) {
        before[i + 1] = before[i] + (is_heavy_point(&cells[i], total) ? 0 : cells[i].weight);
        repeats[i] = is_point(&cells[i]) * greater(cells[i].weight - limits->newest, 0);
        /* A value that is repeating now has had no time to gain the weight that would keep it. */
        if (cells[i].low == limits->previous && repeats[i] > 8 * limits->newest) repeats[i] = total;
    }
    double spread = greater(before[count], 1e-9 * total), bulk = BULK_SHARE * spread,
           per_weight = 1 / spread;

    for (int i = 0, left = 0, right = 0; i < count - 1; i++) {
        const Cell *a = &cells[i], *b = a + 1;
        while (left < i && before[i + 1] - before[left + 1] >= bulk) left++;
        while (right <= i || (right < count - 1 && before[right + 1] - before[i + 1] < bulk))
            right++;
        double reach = DBL_MAX, width = b->high - a->low;
        if (before[i + 1] - before[left] >= bulk) reach = a->high - cells[left].low;
        if (before[right + 1] - before[i + 1] >= bulk)
            reach = lesser(reach, cells[right].high - b->low);

        double share_a = a->weight * per_weight, share_b = b->weight * per_weight,
               least = per_cell / 2;
        double per_length = 1 / (reach + width / WIDEST + DBL_MIN);
        double already =
            (share_a + least) * (a->high - a->low) + (share_b + least) * (b->high - b->low);
        double cost =
            ((share_a + share_b + least) * width - BLUR_ALREADY_PAID * already) * per_length;
        cost += REPEAT_COST * (repeats[i] + repeats[i + 1]) * per_weight;
        if (share_a + share_b > HEAVIEST_MULTIPLE * per_cell) cost += lesser(share_a, share_b);
        costs[i] = width <= DBL_MAX ? lesser(cost, 1e300) : DBL_MAX;
    }
}

int merge_cells(const MergeLimits *limits, Cell *cells, int count) {
    double costs[MAX_CELLS], shuffled[MAX_CELLS];
    int budget = limits->budget;
    while (count > budget) {
        price_merges(limits, cells, count, costs);
        /* Cheap pairs overlap, so a pass is offered a few more than it needs, but never the dear
         * ones. */
        int needed = count - budget, offered = needed + needed / 2 + budget / 32;
        if (offered > count / 2) offered = count / 2;
        memcpy(shuffled, costs, (count - 1) * sizeof *costs);
        double dearest = ranked(shuffled, count - 1, offered);

        int kept = 0;
        for (int i = 0; i < count; i++) {
            Cell cell = cells[i];
            bool next_is_cheaper = i + 2 < count && costs[i + 1] < costs[i] / 2;
            if (i + 1 < count && costs[i] <= dearest && !next_is_cheaper)
                absorb(&cell, &cells[++i]);
            cells[kept++] = cell;
        }
        count = kept;
    }
    return count;
}
