/* The stored form of a sketch, exact to the bit. docs/kernel.md lays it out. */
#include "sketch/sketch.h"

/* The header's flags say which later fields are there. With none, this is the first release's form.
 */
enum { HALF_LIFE_CHANGED = 1, KNOWN_FLAGS = 1 };
/* A cell's first byte says which fields follow its low end. Bits 2 and up are the older bands. */
enum { HAS_HIGH = 1, HAS_WEIGHT = 2, HAS_OLDER = 4 };

static int stored_steps(const Sketch *sketch) {
    return sketch->step_count < RECENT_STEPS ? (int)sketch->step_count : RECENT_STEPS;
}

/* Otherwise every reading weighs 1. */
static bool has_weights(const Sketch *sketch) {
    return sketch->settings.half_life || sketch->changed_at;
}

static void put_header(Writer *writer, const Sketch *sketch) {
    put_f64(writer, sketch->settings.half_life);
    put_f64(writer, sketch->settings.penalty_factor);
    put_u64(writer, sketch->settings.freeze_after);
    put_i32(writer, sketch->settings.kernel_order);
    put_u16(writer, sketch->settings.budget);
    put_u16(writer, sketch->changed_at ? HALF_LIFE_CHANGED : 0);
    put_u64(writer, sketch->n);
    put_i32(writer, sketch->frozen_row);
    put_i32(writer, sketch->cell_count);
    put_i32(writer, sketch->pending_count);
    put_f64(writer, sketch->newest);
    put_f64(writer, sketch->total);
    put_f64(writer, sketch->full_share);
    put_f64(writer, sketch->previous);
    put_f64(writer, sketch->changed_weight);
    put_u64(writer, sketch->step_count);
    if (!sketch->changed_at) return;
    put_u64(writer, sketch->changed_at);
    put_f64(writer, sketch->squares_then);
}

static void take_header(Reader *reader, Sketch *sketch) {
    sketch->settings.half_life = take_f64(reader);
    sketch->settings.penalty_factor = take_f64(reader);
    sketch->settings.freeze_after = take_u64(reader);
    sketch->settings.kernel_order = take_i32(reader);
    sketch->settings.budget = take_u16(reader);
    int flags = take_u16(reader);
    require(reader, !(flags & ~KNOWN_FLAGS));
    sketch->n = take_u64(reader);
    sketch->frozen_row = take_i32(reader);
    sketch->cell_count = take_i32(reader);
    sketch->pending_count = take_i32(reader);
    sketch->newest = take_f64(reader);
    sketch->total = take_f64(reader);
    sketch->full_share = take_f64(reader);
    sketch->previous = take_f64(reader);
    sketch->changed_weight = take_f64(reader);
    sketch->step_count = take_u64(reader);
    if (!(flags & HALF_LIFE_CHANGED)) return;
    sketch->changed_at = take_u64(reader);
    sketch->squares_then = take_f64(reader);
}

static inline void put_cell(Writer *writer, const Cell *cell) {
    int fields = (cell->high != cell->low ? HAS_HIGH : 0) | (cell->weight != 1 ? HAS_WEIGHT : 0);
    for (int band = 0; band < BANDS - 1; band++)
        if (cell->older[band] != 0) fields |= HAS_OLDER << band;
    put_u8(writer, fields);
    put_f64(writer, cell->low);
    if (fields & HAS_HIGH) put_f64(writer, cell->high);
    if (fields & HAS_WEIGHT) put_f64(writer, cell->weight);
    for (int band = 0; band < BANDS - 1; band++)
        if (fields & HAS_OLDER << band) put_f32(writer, cell->older[band]);
}

static inline Cell take_cell(Reader *reader) {
    int fields = take_u8(reader);
    Cell cell = {.low = take_f64(reader)};
    cell.high = fields & HAS_HIGH ? take_f64(reader) : cell.low;
    cell.weight = fields & HAS_WEIGHT ? take_f64(reader) : 1;
    for (int band = 0; band < BANDS - 1; band++)
        if (fields & HAS_OLDER << band) cell.older[band] = take_f32(reader);
    return cell;
}

static bool settings_are_sound(const Settings *settings) {
    return (settings->half_life == 0 || within(settings->half_life, 1, DBL_MAX)) &&
           within(settings->penalty_factor, DBL_TRUE_MIN, 1000) && settings->freeze_after != 1 &&
           settings->freeze_after <= INT64_MAX && within(settings->kernel_order, 1, 7) &&
           settings->kernel_order % 2 && within(settings->budget, MIN_BUDGET, MAX_BUDGET);
}

static bool counts_are_sound(const Sketch *sketch) {
    return sketch->n < INT64_MAX && sketch->step_count <= sketch->n &&
           sketch->changed_at <= sketch->n && within(sketch->frozen_row, -1, ROWS - 1) &&
           within(sketch->cell_count, 0, sketch->settings.budget) &&
           within(sketch->pending_count, 0, most_pending(sketch) - 1) &&
           (sketch->n > 0) == (sketch->cell_count + sketch->pending_count > 0);
}

/* The total holds the newest reading, so the cells cannot all have faded. */
static bool weights_are_sound(const Sketch *sketch) {
    double most = 2 * HEAVIEST * (double)sketch->n;
    return sketch->newest >= 1 && sketch->newest < HEAVIEST &&
           (sketch->newest == 1 || (sketch->n && has_weights(sketch))) &&
           within(sketch->total, sketch->n ? sketch->newest : 0, most) &&
           within(sketch->changed_weight, 0, most) && within(sketch->full_share, 0, 1) &&
           within(sketch->squares_then, sketch->changed_at > 0, 2.0 * sketch->changed_at);
}

static bool header_is_sound(const Sketch *sketch) {
    return settings_are_sound(&sketch->settings) && counts_are_sound(sketch) &&
           weights_are_sound(sketch) && isfinite(sketch->previous);
}

static bool cell_is_sound(const Cell *cell) {
    double older = 0;
    for (int band = 0; band < BANDS - 1; band++) {
        if (!(cell->older[band] >= 0)) return false;
        older += cell->older[band];
    }
    /* The bands are floats, whose rounding builds up. */
    return within(cell->high - cell->low, 0, DBL_MAX) && cell->weight > 0 &&
           older <= 1.25 * cell->weight + FLT_MIN;
}

static bool contents_are_sound(const Sketch *sketch) {
    double total = 0;
    for (int i = 0; i < stored_steps(sketch); i++)
        if (!within(sketch->steps[i], 0, DBL_MAX)) return false;
    for (int i = 0; i < sketch->cell_count; i++) {
        const Cell *cell = &sketch->cells[i];
        if (!cell_is_sound(cell) || (i && cell->low <= cell[-1].high)) return false;
        total += cell->weight;
    }
    for (int i = 0; i < sketch->pending_count; i++) {
        const Weighted *reading = &sketch->pending[i];
        if (!isfinite(reading->value) || !within(reading->weight, 1, sketch->newest)) return false;
        total += reading->weight;
    }
    /* The stored total still counts the cells that have faded away. */
    return within(total, 0.99 * sketch->total, 1.01 * sketch->total);
}

void sketch_put(Writer *writer, const Sketch *sketch) {
    put_header(writer, sketch);
    for (int i = 0; i < stored_steps(sketch); i++) put_f64(writer, sketch->steps[i]);
    Writer own = *writer; /* A copy can stay in registers. */
    for (int i = 0; i < sketch->cell_count; i++) put_cell(&own, &sketch->cells[i]);
    *writer = own;
    for (int i = 0; i < sketch->pending_count; i++) {
        put_f64(writer, sketch->pending[i].value);
        if (has_weights(sketch)) put_f64(writer, sketch->pending[i].weight);
    }
}

bool sketch_take(Reader *reader, Sketch *sketch) {
    sketch_init(sketch, (Settings){0});
    take_header(reader, sketch);
    if (!require(reader, header_is_sound(sketch))) return false;
    for (int i = 0; i < stored_steps(sketch); i++) sketch->steps[i] = take_f64(reader);
    sketch->cells = resize(NULL, sketch->cell_count * sizeof(Cell));
    Reader own = *reader;
    for (int i = 0; i < sketch->cell_count; i++) sketch->cells[i] = take_cell(&own);
    *reader = own;
    sketch->pending_room = sketch->pending_count;
    sketch->pending = resize(NULL, sketch->pending_room * sizeof(Weighted));
    for (int i = 0; i < sketch->pending_count; i++) {
        sketch->pending[i].value = take_f64(reader);
        sketch->pending[i].weight = has_weights(sketch) ? take_f64(reader) : 1;
    }
    return require(reader, contents_are_sound(sketch));
}

size_t sketch_write(const Sketch *sketch, uint8_t *bytes) {
    Writer writer = writer_into(bytes, MAX_SKETCH_BYTES);
    sketch_put(&writer, sketch);
    return writer.used;
}

size_t sketch_read(Sketch *sketch, const uint8_t *bytes, size_t size) {
    Reader reader = reader_of(bytes, size);
    return sketch_take(&reader, sketch) ? reader.used : 0;
}
