#include "expect/texture.h"

#define MOST_DIGITS 6
/* The lattice is that of the last one to two surveys, so one odd reading is forgotten. */
#define SURVEY_CHANGES 512
#define FEWEST_CHANGES 32
#define FEWEST_HITS 8
#define HIT_MEMORY 8192
#define CHANCE_MEMORY 256
#define REPEAT_MEMORY 64
#define NEAR_SCALES 4
/* A forecast within this many scales of an edge would pass it about one time in ten. So this many
 * such forecasts, with no reading past it by more than a sliver, are no chance. */
#define REACH 1.5
#define HARD_TESTS 100
#define SLIVER 0.1

static const double POWERS[MOST_DIGITS + 1] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6};

void texture_start(Texture *texture, double value) {
    *texture = (Texture){.last = value, .low.value = value, .high.value = value};
}

static inline bool has_decimals(double value, int digits) {
    double scaled = fabs(value) * POWERS[digits];
    /* Adding 2^52 rounds as rint does, and sooner. */
    return scaled < 1e15 && (scaled + 0x1p52 - 0x1p52) / POWERS[digits] == fabs(value);
}

/* The fewest decimals, from `digits` up, that write the value; or -1. */
static int decimals_of(double value, int digits) {
    for (; digits <= MOST_DIGITS; digits++)
        if (has_decimals(value, digits)) return digits;
    return -1;
}

static void survey_change(Lattice *lattice, double from, double to) {
    if (lattice->digits < 0) return;
    int digits = decimals_of(to, lattice->digits);
    if (digits >= 0) digits = decimals_of(from, digits);
    if (digits < 0 || greater(fabs(to), lattice->step) * POWERS[digits] >= 1e15) {
        *lattice = (Lattice){-1, 0};
        return;
    }
    int64_t step = lattice->step * (int64_t)POWERS[digits - lattice->digits];
    int64_t other = fabs(rint(to * POWERS[digits]) - rint(from * POWERS[digits]));
    while (other && step != 1) {
        int64_t remainder = step % other;
        step = other;
        other = remainder;
    }
    *lattice = (Lattice){digits, step};
}

/* The usual case, in which a survey would change nothing. */
static bool surely_fits(const Lattice *lattice, double from, double to) {
    return lattice->digits < 0 || (lattice->step == 1 && has_decimals(to, lattice->digits) &&
                                   has_decimals(from, lattice->digits));
}

static void learn_change(Texture *texture, double value) {
    double change = lesser(fabs(value - texture->last), DBL_MAX);
    if (!texture->finest || change < texture->finest) texture->finest = change;
    Lattice *lattice = &texture->lattice, *survey = &texture->survey;
    bool agree = lattice->digits == survey->digits && lattice->step == survey->step;
    if (!surely_fits(lattice, texture->last, value)) survey_change(lattice, texture->last, value);
    if (++texture->changes <= SURVEY_CHANGES) return;
    if (agree)
        *survey = *lattice;
    else
        survey_change(survey, texture->last, value);
    if (texture->changes < 2 * SURVEY_CHANGES) return;
    texture->lattice = texture->survey;
    texture->survey = (Lattice){0};
    texture->changes = SURVEY_CHANGES;
}

double lattice_step(const Texture *texture, int *digits) {
    *digits = texture->lattice.digits;
    if (*digits < 0 || texture->changes < FEWEST_CHANGES) return *digits = 0;
    return texture->lattice.step / POWERS[*digits];
}

double rounding_step(const Texture *texture, double value) {
    if (texture->finest) return texture->finest;
    /* A key that never changed shows its step only by the decimals of its first change. Half
     * degrees and sixteenths are steps too, but a fall to zero or a doubling is none. */
    int digits = decimals_of(value, 0), own = decimals_of(texture->last, 0);
    double unit = digits < 0 || own < 0 ? 0 : 1 / POWERS[digits > own ? digits : own];
    return greater(unit, lesser(fabs(value), fabs(texture->last)) / 20);
}

static inline void learn_edge(Edge *edge, int side, double value, double location, double scale) {
    double beyond = side * (value - edge->value);
    if (beyond > 0) {
        if (beyond > SLIVER * scale) edge->tested = 0;
        edge->value = value;
        edge->hits = 0;
    }
    if (edge->hits || beyond >= 0)
        approach(&edge->hits, beyond >= 0 ? HIT_MEMORY : 0, 1.0 / HIT_MEMORY);
    if (beyond < 0 && side * (location - edge->value) > -REACH * scale)
        edge->tested = lesser(edge->tested + 1, HARD_TESTS);
}

double hard_edge(const Texture *texture, int side) {
    const Edge *edge = side < 0 ? &texture->low : &texture->high;
    bool hard = edge->tested >= HARD_TESTS || is_resting(texture, edge->value);
    return hard ? edge->value : side * DBL_MAX;
}

/* A sensor rests where it is off or saturated: at zero or at an edge. */
static void choose_rest(Texture *texture) {
    double value = 0, hits = texture->zeros;
    if (texture->low.hits > 2 * hits) value = texture->low.value, hits = texture->low.hits;
    if (texture->high.hits > 2 * hits) value = texture->high.value, hits = texture->high.hits;
    texture->rests = hits >= FEWEST_HITS;
    texture->rest = value;
}

int place_of(const Texture *texture, double scale) {
    if (is_resting(texture, texture->last)) return AT_REST;
    return fabs(texture->last - texture->rest) < NEAR_SCALES * scale ? NEAR_REST : FAR_FROM_REST;
}

static int run_length(const Texture *texture) {
    return (texture->run >= 1) + (texture->run >= 3) + (texture->run >= 9);
}

double repeat_chance(const Texture *texture) {
    if (is_resting(texture, texture->last)) return 0;
    int length = run_length(texture);
    while (length && !texture->repeat_seen[length]) length--;
    return texture->repeat_chance[length];
}

static void learn_chance(float *chance, float *seen, bool happened, double memory) {
    *seen = lesser(*seen + 1, memory);
    if (!*chance && !happened) return;
    approach(chance, happened, 1 / (*seen + 0.5));
    if (*chance < 1e-5f) *chance = 0;
}

void texture_learn(Texture *texture, double value, double location, double scale, double share) {
    bool resting = is_resting(texture, value);
    int place = place_of(texture, scale), band = resting_band(share), length = run_length(texture);
    if (texture->rests)
        learn_chance(&texture->rest_chance[place][band], &texture->rest_seen[place][band], resting,
                     CHANCE_MEMORY);
    if (!resting && place != AT_REST)
        learn_chance(&texture->repeat_chance[length], &texture->repeat_seen[length],
                     value == texture->last, REPEAT_MEMORY);
    if (value != texture->last) learn_change(texture, value);
    learn_edge(&texture->low, -1, value, location, scale);
    learn_edge(&texture->high, 1, value, location, scale);
    if (texture->zeros || value == 0)
        approach(&texture->zeros, value == 0 ? HIT_MEMORY : 0, 1.0 / HIT_MEMORY);
    choose_rest(texture);
}

void texture_follow(Texture *texture, double value) {
    if (value != texture->last) texture->run = -1;
    count_up(&texture->run);
    texture->last = value;
}

static void lattice_code(Codec *codec, Lattice *lattice) {
    code_i32(codec, &lattice->digits, -1, MOST_DIGITS);
    code_i64(codec, &lattice->step, 0, 2e15);
}

static void edge_code(Codec *codec, Edge *edge) {
    code_double(codec, &edge->value);
    code_sizes(codec, &edge->hits, 1);
    code_sizes(codec, &edge->tested, 1);
}

void texture_code(Codec *codec, Texture *texture) {
    code_double(codec, &texture->last);
    code_count(codec, &texture->run);
    code_i32(codec, &texture->changes, 0, 2 * SURVEY_CHANGES);
    lattice_code(codec, &texture->lattice);
    lattice_code(codec, &texture->survey);
    code_f64(codec, &texture->finest, 0, DBL_MAX);
    edge_code(codec, &texture->low);
    edge_code(codec, &texture->high);
    code_sizes(codec, &texture->zeros, 1);
    code_flag(codec, &texture->rests);
    code_double(codec, &texture->rest);
    for (int place = 0; place < PLACES; place++) {
        code_floats(codec, texture->rest_chance[place], RESTING_BANDS, 0, 1);
        code_sizes(codec, texture->rest_seen[place], RESTING_BANDS);
    }
    code_floats(codec, texture->repeat_chance, RUN_LENGTHS, 0, 1);
    code_sizes(codec, texture->repeat_seen, RUN_LENGTHS);
}
