/* The recursive update: counting readings into cells. */
#include "sketch/sketch.h"

#include "sketch/merge.h"

/* A cell that has faded to this fraction of one new reading is forgotten. */
#define FADED 1e-6
/* A cell is full at this multiple of the average, and never below FULL_READINGS. Both were set by
 * trial; merge.c leaves cells just short of it. */
#define FULL_MULTIPLE 4.0
#define FULL_READINGS 8.0
/* How many binary searches go side by side. It changes the speed and no result. */
#define SEARCHES 8

void sketch_init(Sketch *sketch, Settings settings) {
    *sketch = (Sketch){.settings = settings, .frozen_row = -1, .newest = 1, .full_share = 1};
}

void sketch_release(Sketch *sketch) {
    free(sketch->cells);
    free(sketch->pending);
    sketch_init(sketch, sketch->settings);
}

static void *duplicate(const void *block, size_t size) {
    return size ? memcpy(resize(NULL, size), block, size) : NULL;
}

void sketch_copy(Sketch *copy, const Sketch *sketch) {
    *copy = *sketch;
    copy->cells = duplicate(sketch->cells, sketch->cell_count * sizeof(Cell));
    copy->pending = duplicate(sketch->pending, sketch->pending_count * sizeof(Weighted));
    copy->pending_room = sketch->pending_count;
}

size_t sketch_heap_bytes(const Sketch *sketch) {
    return sketch->cell_count * sizeof(Cell) + sketch->pending_room * sizeof(Weighted);
}

uint64_t next_band_start(uint64_t n) {
    uint64_t start = BAND_RATIO;
    while (start <= n && start <= UINT64_MAX / BAND_RATIO) start *= BAND_RATIO;
    return start > n ? start : UINT64_MAX;
}

static double full_weight(const Sketch *sketch, double total, double newest) {
    return greater(sketch->full_share * total, FULL_READINGS * newest);
}

static Cell scaled(Cell cell, double factor) {
    cell.weight *= factor;
    for (int band = 0; band < BANDS - 1; band++) cell.older[band] *= factor;
    return cell;
}

static inline int append(Cell *cells, int count, Cell cell) {
    Cell *last = cells + count - (count > 0);
    if (count == 0 || (cell.low > last->high && !same_value(last->low, cell.high))) {
        cells[count] = cell;
        return count + 1;
    }
    absorb(last, &cell);
    return count;
}

static int append_point(Cell *cells, int count, Weighted reading) {
    return append(cells, count, (Cell){reading.value, reading.value, reading.weight, {0}});
}

/* The part of a cell strictly between two values, taking its readings as evenly spread. */
static int append_part(Cell *cells, int count, const Cell *whole, double from, double to) {
    Cell part = scaled(*whole, (to - from) / (whole->high - whole->low));
    part.low = nextafter(from, to);
    part.high = greater(nextafter(to, from), part.low);
    return part.weight > 0 ? append(cells, count, part) : count;
}

/* A crowded cell is cut at its new readings, so that a spike or a tighter regime inside it shows.
 */
static int append_cut(Cell *cells, int count, const Cell *whole, const Weighted *inside,
                      int readings) {
    double from = whole->low;
    for (int i = 0; i < readings; from = inside[i++].value) {
        count = append_part(cells, count, whole, from, inside[i].value);
        count = append_point(cells, count, inside[i]);
    }
    return append_part(cells, count, whole, from, whole->high);
}

int sketch_cells(const Sketch *sketch, Cell *cells) {
    Weighted pending[MAX_PENDING + 1];
    int waiting = sketch->pending_count, next = 0, count = 0;
    if (waiting) memcpy(pending, sketch->pending, waiting * sizeof *pending);
    sort_weighted(pending, waiting);
    pending[waiting].value = INFINITY;
    double full = full_weight(sketch, sketch->total, sketch->newest);
    double faded = sketch->settings.half_life ? FADED * sketch->newest : -1;

    for (int i = 0; i < sketch->cell_count; i++) {
        Cell cell = sketch->cells[i];
        if (cell.high < pending[next].value && cell.weight > faded) {
            count = append(cells, count, cell);
            /* Its untouched neighbours are known to be apart from it. */
            const Cell *stored = sketch->cells + 1;
            for (; i + 1 < sketch->cell_count && stored[i].high < pending[next].value &&
                   stored[i].weight > faded;
                 i++)
                cells[count++] = stored[i];
            continue;
        }
        while (next < waiting && pending[next].value < cell.low)
            count = append_point(cells, count, pending[next++]);
        int first = next;
        double added = 0;
        while (next < waiting && pending[next].value <= cell.high) added += pending[next++].weight;
        bool crowded = cell.weight + added > full || next - first > most_pending(sketch) / 4;
        if (next > first && crowded && !is_point(&cell)) {
            count = append_cut(cells, count, &cell, pending + first, next - first);
            continue;
        }
        cell.weight += added;
        if (cell.weight > faded) count = append(cells, count, cell);
    }
    while (next < waiting) count = append_point(cells, count, pending[next++]);
    return count;
}

void sketch_fold(Sketch *sketch) {
    Cell cells[MAX_CELLS];
    int budget = sketch->settings.budget;
    MergeLimits limits = {budget, sketch->total, sketch->newest, sketch->previous};
    int count = merge_cells(&limits, cells, sketch_cells(sketch, cells));
    sketch->cells =
        memcpy(resize(sketch->cells, count * sizeof *cells), cells, count * sizeof *cells);
    sketch->cell_count = count;
    sketch->pending_count = 0;
    double spread_share = spread_weight(cells, count, sketch->total) / sketch->total;
    sketch->full_share = lesser(FULL_MULTIPLE / budget * spread_share, 1);
}

static void shift_bands(Sketch *sketch) {
    for (int i = 0; i < sketch->cell_count; i++) {
        Cell *cell = &sketch->cells[i];
        double youngest = cell->weight;
        for (int band = 0; band < BANDS - 1; band++) youngest -= cell->older[band];
        cell->older[BANDS - 2] += cell->older[BANDS - 3];
        for (int band = BANDS - 3; band > 0; band--) cell->older[band] = cell->older[band - 1];
        cell->older[0] = greater(youngest, 0);
    }
}

static void rescale(Sketch *sketch) {
    for (Cell *cell = sketch->cells; cell < sketch->cells + sketch->cell_count; cell++) {
        *cell = scaled(*cell, 1 / HEAVIEST);
        /* A sliver of a cut cell can underflow, and no cell weighs nothing. */
        cell->weight = greater(cell->weight, DBL_TRUE_MIN);
    }
    sketch->newest /= HEAVIEST;
    sketch->total /= HEAVIEST;
    sketch->changed_weight /= HEAVIEST;
}

/* For each reading, the last cell that starts at or below it, or the first. A binary search waits
 * on its loads, so the searches of several readings take their steps together. */
static inline void find_cells(const Sketch *sketch, const double *values, int readings,
                              Cell **found) {
    for (int i = 0; i < readings; i++) found[i] = sketch->cells;
    for (int count = sketch->cell_count; count > 1; count -= count / 2)
        for (int i = 0; i < readings; i++) {
            Cell *middle = found[i] + count / 2;
            found[i] = middle->low <= values[i] ? middle : found[i];
        }
}

static void set_aside(Sketch *sketch, double value, double weight) {
    if (sketch->pending_count == sketch->pending_room) {
        sketch->pending_room += 16;
        sketch->pending = resize(sketch->pending, sketch->pending_room * sizeof(Weighted));
    }
    sketch->pending[sketch->pending_count++] = (Weighted){value, weight};
}

/* Counts readings until a fold is due, and returns how many it took. */
static size_t count_readings(Sketch *sketch, const double *values, size_t count, double growth) {
    double newest = sketch->newest, total = sketch->total, previous = sketch->previous;
    double changed_weight = sketch->changed_weight;
    uint64_t step_count = sketch->step_count;
    int slot = step_count % RECENT_STEPS, most_waiting = most_pending(sketch);
    size_t taken = 0;
    Cell *found[SEARCHES];

    while (taken < count && newest < HEAVIEST && sketch->pending_count < most_waiting) {
        if (taken % SEARCHES == 0) {
            /* With a constant count, the searches stay in registers. */
            if (count - taken >= SEARCHES)
                find_cells(sketch, values + taken, SEARCHES, found);
            else if (count - taken == 1)
                find_cells(sketch, values + taken, 1, found);
            else
                find_cells(sketch, values + taken, count - taken, found);
        }
        Cell *cell = found[taken % SEARCHES];
        double x = values[taken++];
        newest *= growth;
        total += newest;
        bool changed = x != previous;
        if (changed) {
            sketch->steps[slot] = lesser(fabs(x - previous), DBL_MAX);
            slot = slot + 1 == RECENT_STEPS ? 0 : slot + 1;
            step_count++;
            changed_weight += newest;
        }
        previous = x;

        /* A repeat inside a wide cell may be a sensor sticking there, so it is kept exact. */
        if (sketch->cell_count && cell->low <= x && x <= cell->high &&
            ((changed && cell->weight < full_weight(sketch, total, newest)) || is_point(cell)))
            cell->weight += newest;
        else
            set_aside(sketch, x, newest);
    }
    sketch->n += taken;
    sketch->newest = newest;
    sketch->total = total;
    sketch->previous = previous;
    sketch->changed_weight = changed_weight;
    sketch->step_count = step_count;
    return taken;
}

void sketch_add(Sketch *sketch, const double *values, size_t count) {
    double growth = sketch->settings.half_life ? exp2(1 / sketch->settings.half_life) : 1;
    if (count && !sketch->n) sketch->previous = values[0];
    while (count) {
        uint64_t band_left = next_band_start(sketch->n) - sketch->n;
        size_t taken =
            count_readings(sketch, values, count < band_left ? count : band_left, growth);
        values += taken;
        count -= taken;
        bool band_ends = taken == band_left, too_heavy = sketch->newest >= HEAVIEST;
        if (band_ends || too_heavy || sketch->pending_count >= most_pending(sketch))
            sketch_fold(sketch);
        if (band_ends) shift_bands(sketch);
        if (too_heavy) rescale(sketch);
    }
}
