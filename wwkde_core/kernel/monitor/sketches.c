#include "monitor/sketches.h"

#include "expect/expectation.h"

#define ERROR_HALF_LIFE 2000
/* The errors start from this many quantiles of a logistic law whose mean size is 1. */
#define PRIOR_ERRORS 16
#define LOGISTIC_MEAN_SIZE 1.386
/* A mode holds at least this share. It reaches past its edge by this multiple of the way from
 * there in to that share, which for a normal mode is to about 6.5 deviations. */
#define LIGHTEST_MODE 0.05
#define MODE_EDGE 0.002
#define MODE_REACH 2.8

static void start_errors(Sketches *sketches) {
    Settings settings = sketches->readings.settings;
    settings.half_life = ERROR_HALF_LIFE;
    settings.freeze_after = 0;
    settings.budget = ERROR_BUDGET;
    sketch_init(&sketches->errors, settings);
}

Sketches *sketches_new(Settings settings) {
    Sketches *sketches = resize(NULL, sizeof *sketches);
    *sketches = (Sketches){0};
    sketch_init(&sketches->readings, settings);
    start_errors(sketches);
    return sketches;
}

static void forget_fits(Sketches *sketches) {
    free(sketches->density);
    free(sketches->shape);
    free(sketches->ahead);
    sketches->density = sketches->shape = sketches->ahead = NULL;
}

void sketches_free(Sketches *sketches) {
    if (!sketches) return;
    forget_fits(sketches);
    sketch_release(&sketches->readings);
    sketch_release(&sketches->errors);
    free(sketches);
}

size_t sketches_heap_bytes(const Sketches *sketches) {
    if (!sketches) return 0;
    return sizeof *sketches + sketch_heap_bytes(&sketches->readings) +
           sketch_heap_bytes(&sketches->errors) +
           (sketches->density ? curve_bytes(sketches->density) : 0) +
           (sketches->shape ? curve_bytes(sketches->shape) : 0);
}

void block_reserve(Block *block, int count) {
    if (count <= block->room) return;
    block->room = count <= 32 ? 32 : LONGEST_BLOCK;
    block->values = resize(block->values, block->room * sizeof *block->values);
    block->errors = resize(block->errors, block->room * sizeof *block->errors);
}

void block_add(Block *block, double value, double error) {
    block_reserve(block, block->count + 1);
    block->values[block->count++] = value;
    if (!isnan(error)) block->errors[block->error_count++] = error;
}

static void add_prior(Sketch *errors) {
    for (int i = 0; i < PRIOR_ERRORS; i++) {
        /* Out of order, since a sketch takes small steps for dependence. */
        double share = (i * 7 % PRIOR_ERRORS + 0.5) / PRIOR_ERRORS;
        double error = log(share / (1 - share)) / LOGISTIC_MEAN_SIZE;
        sketch_add(errors, &error, 1);
    }
}

void sketches_learn(Sketches *sketches, Block *block, double half_life) {
    double errors[LONGEST_BLOCK];
    for (int i = 0; i < block->error_count; i++) errors[i] = block->errors[i];
    if (!sketches->errors.n) add_prior(&sketches->errors);
    sketch_add(&sketches->errors, errors, block->error_count);
    sketch_set_half_life(&sketches->readings, half_life);
    estimator_add(&sketches->readings, block->values, block->count);
    block->count = block->error_count = 0;
    forget_fits(sketches);
}

Curve *copy_of(const Curve *curve) {
    return memcpy(resize(NULL, curve_bytes(curve)), curve, curve_bytes(curve));
}

const Curve *sketches_density(Sketches *sketches) {
    if (!sketches->density) sketches->density = copy_of(fit(&sketches->readings));
    return sketches->density;
}

const Curve *sketches_shape(Sketches *sketches) {
    if (sketches->shape) return sketches->shape;
    Sketch errors;
    sketch_copy(&errors, &sketches->errors);
    if (!errors.n) add_prior(&errors);
    sketches->shape = copy_of(compact_shape(fit(&errors)));
    sketch_release(&errors);
    return sketches->shape;
}

const Curve *sketches_fresh_density(const Sketches *sketches, const Block *block, int count,
                                    double half_life) {
    Sketch sketch;
    sketch_copy(&sketch, &sketches->readings);
    if (count) sketch_set_half_life(&sketch, half_life);
    estimator_add(&sketch, block->values, count);
    const Curve *curve = fit(&sketch);
    sketch_release(&sketch);
    return curve;
}

/* Cells, and the weight before each. */
typedef struct {
    int count;
    Cell cells[MAX_CELLS];
    double before[MAX_CELLS + 1];
} Ranked;

static double value_at(const Ranked *ranked, double share) {
    double weight = share * ranked->before[ranked->count];
    int i = count_up_to(ranked->before + 1, ranked->count - 1, weight);
    const Cell *cell = &ranked->cells[i];
    return cell->low +
           clamp((weight - ranked->before[i]) / cell->weight, 0, 1) * (cell->high - cell->low);
}

static void find_gap(const Ranked *ranked, double gap[2]) {
    double total = ranked->before[ranked->count], widest = 0, share = 0;
    for (int i = 1; i < ranked->count; i++) {
        double width = ranked->cells[i].low - ranked->cells[i - 1].high, before = ranked->before[i];
        if (width > widest && lesser(before, total - before) > LIGHTEST_MODE * total)
            widest = width, share = before;
    }
    gap[0] = gap[1] = 0;
    if (!widest) return;
    for (int side = -1; side <= 1; side += 2) {
        double edge = value_at(ranked, share / total + side * MODE_EDGE);
        double slope = value_at(ranked, share / total + side * LIGHTEST_MODE) - edge;
        gap[side > 0] = clamp(edge - MODE_REACH * slope, -DBL_MAX, DBL_MAX);
    }
}

void rough_outline(const Sketch *sketch, double band[3], double gap[2]) {
    Ranked ranked;
    ranked.count = sketch_cells(sketch, ranked.cells);
    ranked.before[0] = 0;
    for (int i = 0; i < ranked.count; i++)
        ranked.before[i + 1] = ranked.before[i] + ranked.cells[i].weight;
    band[0] = value_at(&ranked, BAND_TAIL);
    band[1] = value_at(&ranked, 0.5);
    band[2] = value_at(&ranked, 1 - BAND_TAIL);
    if (gap) find_gap(&ranked, gap);
}

void sketches_put(Writer *writer, const Sketches *sketches) {
    sketch_put(writer, &sketches->readings);
    put_u8(writer, sketches->errors.n > 0);
    if (sketches->errors.n) sketch_put(writer, &sketches->errors);
}

bool sketches_take_readings(Reader *reader, Sketches *sketches) {
    if (!sketch_take(reader, &sketches->readings)) return false;
    start_errors(sketches);
    return true;
}

bool sketches_take(Reader *reader, Sketches *sketches) {
    if (!sketches_take_readings(reader, sketches)) return false;
    uint8_t has_errors = take_u8(reader);
    if (has_errors && !sketch_take(reader, &sketches->errors)) return false;
    return require(reader, has_errors == (sketches->errors.n > 0) &&
                               sketches->errors.settings.budget == ERROR_BUDGET);
}
