#include "detect/bars.h"

/* No bar is under this many recent mean sizes, which is 4.8 deviations of a normal signal. */
#define RECENT_SIZES 6
/* A change of one rounding step is no incident, nor is one under this share of the usual range. */
#define ROUNDING_STEPS 1.6
#define TRIVIAL_SHARE 0.1
/* The same for a change of the level, for a stray, and for a rise of the mean change. */
#define TRIVIAL_LEVEL 0.08
#define TRIVIAL_STRAY 0.05
#define TRIVIAL_SPREAD 0.04
/* A counter whose rate has never changed, such as an uptime, has a step of at most this share. */
#define STEADY_RATE_STEP 0.15
/* Large for a key is this share of its range, faults included. */
#define LARGE_SHARE 0.28
/* Where a cycle is this many times the noise, the range says little, and so many bars are large. */
#define CYCLE_OVER_NOISE 2
#define LARGE_BARS 2.5
/* A stray has to pass this multiple of its usual peak in a week. */
#define STRAY_MULTIPLE 4
/* A normal mean passes this many deviations about once in 10^10. */
#define MEAN_DEVIATIONS 6.5
/* Wandering beyond what noise explains has a heavier tail, and counts this many times more. */
#define WANDER_WEIGHT 3
/* One reading has to go this much further than a mean of many. */
#define VALUE_OVER_LEVEL 1.3
/* A young key has seen few swings: its bars for means are higher by this over its readings. */
#define YOUTH 60
/* So many changes in a row show that a key is not one that stands still. */
#define LIVELY_CHANGES 6
/* A key that has moved only a few times may yet move this many times as far. */
#define FEW_MOVES_RANGES 4
/* Each excursion of late raises the lower bars by this share. */
#define WEARINESS 0.3
/* The spread must about double or halve, and a value must repeat this often. */
#define LEAST_SPREAD 0.6
#define SHORTEST_STUCK 24
#define STUCK_MULTIPLE 2.5
/* The spread signal's mean square on independent normal readings. */
#define STEADY_SPREAD 0.013
/* A key that rests makes each move twice, out and back, so its mean change is less sure. */
#define RESTING_SPREAD 1.3
/* A daily cycle cannot move the level past its bar faster than this. */
#define SUDDEN (5 * MINUTE)

/* What holds for all of a reading's bars. */
typedef struct {
    double least;  /* the smallest change that can count */
    double margin; /* for youth */
    double weary;  /* for the excursions of late */
    const Cycles *cycles;
} Ground;

static Ground ground_of(const Signals *signals, const Model *model, const Reading *reading) {
    double size = fabs(model->origin) * reading->per_unit;
    double step = rounding_step(&model->texture, reading->exact);
    if (model->counter.is_counter && !model->texture.finest)
        step = lesser(step, STEADY_RATE_STEP * fabs(model->texture.last));
    double rounding = ROUNDING_STEPS * step * reading->per_unit;
    Ground ground = {lesser(rounding + LEAST_SCALE + 1e-13 * size, MOST_SIZE),
                     model->clock.rhythm && model_age(model) < DAY ? FIRST_DAY_MARGIN : 1,
                     1 + WEARINESS * signals->burden, &model->cycles};
    bool has_hardly_moved =
        model->texture.changes < clamp(signals->learned, LIVELY_CHANGES, FEWEST_MOVES);
    if (has_hardly_moved)
        ground.least = greater(ground.least, FEW_MOVES_RANGES * ordinary_range(model));
    if (!is_warming_up(signals)) return ground;
    if (!is_on_trial(signals, model)) ground.margin = WARM_UP_MARGIN;
    /* Nothing is known of a key that has hardly moved, but for its size. */
    if (has_hardly_moved) ground.least += size ? lesser(8 * (size + 1), MOST_SIZE) : MOST_SIZE;
    return ground;
}

static double mean_bar(const Signals *signals, Signal signal, double power) {
    const float *bars = signals->tails[signal].bar;
    double youth = signals->learned < 64 * YOUTH ? 1 + YOUTH / (signals->learned + 1.0) : 1;
    return greater(MEAN_DEVIATIONS * sqrt(power) * youth, greater(bars[0], bars[1]));
}

static void set_slow_bars(const Signals *signals, const Ground *ground, double range,
                          Measure *measure) {
    /* Of independent readings, a mean of 32 has 1/63 of the variance. A mean size is 0.8
     * deviations. */
    double noise = square(signals->usual[JUMP] * (1 / 0.8)) * (1 / (2 * LEVEL_MEMORY - 1));
    double power = signals->level_power.lagged[1];
    double wander = greater(power - 2 * noise, 0);
    power = greater(power, noise) + WANDER_WEIGHT * wander;
    /* Noise that spans the lattice lets a mean show less than one step. */
    double least =
        signals->usual[JUMP] > ground->least / 4 ? ground->least * (1 / 3.0) : ground->least;
    least = greater(least, greater(measure->unforeseen, TRIVIAL_LEVEL * range));
    /* Only a key that wanders grows weary of its slow signals. */
    double *bar = measure->bar, weary = ground->weary, spread = signals->spread_power.lagged[1];
    bar[LEVEL] =
        ground->margin * greater((wander ? weary : 1) * mean_bar(signals, LEVEL, power), least);
    bar[SPREAD] = ground->margin * greater((spread > 2 * STEADY_SPREAD ? weary : 1) *
                                               mean_bar(signals, SPREAD, spread),
                                           LEAST_SPREAD);
    bar[STUCK] = weary * greater(STUCK_MULTIPLE * signals->tails[STUCK].bar[1], SHORTEST_STUCK);
    for (int s = LEVEL; s < SIGNALS; s++) measure->ratio[s] = fabs(measure->size[s]) / bar[s];
    if (fabsf(signals->activity - signals->usual_activity) < TRIVIAL_SPREAD * range &&
        measure->size[SPREAD] > 0)
        measure->ratio[SPREAD] = 0;
}

static void weigh_stray(const Signals *signals, const Ground *ground, double range,
                        Measure *measure) {
    const Terms *terms = &signals->terms;
    measure->shift = measure->size[LEVEL];
    /* A key with no cycle has no leeway to hide a drift. */
    if (terms->term < SECOND_WEEK || signals->baseline == BY_MEAN) return;
    double bar = greater(ground->weary * STRAY_MULTIPLE * terms->usual_stray,
                         greater(TRIVIAL_STRAY * range, ground->least));
    if (fabsf(terms->stray) <= bar * measure->ratio[LEVEL]) return;
    measure->ratio[LEVEL] = fabsf(terms->stray) / bar;
    measure->shift = terms->stray;
}

static bool is_mostly_cycle(const Cycles *cycles, float noise) {
    return cycles->nodes > 3 * DAY_NODES &&
           cycles->error[BY_MEAN] > CYCLE_OVER_NOISE * (cycles->error[cycles->best] + noise);
}

/* A signal of one reading. Returns the ratio of this reading and the last together. */
static double set_quick_bar(Signals *signals, const Ground *ground, Signal signal, double floor,
                            Measure *measure) {
    const Tail *tail = &signals->tails[signal];
    double away = signal == VALUE ? measure->size[VALUE] : measure->departure,
           lively = measure->lively[signal];
    double size = measure->size[signal] * lively, last = signals->suspect[signal];
    int side = size > 0;
    double bar = ground->margin * greater(lively * tail->bar[side], floor);
    measure->bar[signal] = bar / lively;
    measure->ratio[signal] = fabs(size) / bar;
    if (signal == JUMP) measure->wildness = measure->ratio[JUMP];
    /* A jump back towards the level is no news. */
    if (size * away <= 0) size = measure->ratio[signal] = 0;
    signals->suspect[signal] = 0;
    double eased = ground->weary * ground->margin,
           light = eased * greater(lively * tail->light[away > 0], floor);
    if (greater(fabs(size), fabs(away)) < light / 4) return 0;

    double large = fabs(away) / (LARGE_SHARE * extremes_range(&signals->extremes, 1) + LEAST_SCALE);
    if (is_mostly_cycle(ground->cycles, signals->usual[JUMP]))
        large = greater(large, fabs(away) / (LARGE_BARS * light));
    double apart = fabs(size) / (eased * greater(lively * tail->bulk[side], floor));
    measure->ratio[signal] = greater(measure->ratio[signal], lesser(apart, large));
    signals->suspect[signal] = copysign(lesser(lesser(fabs(size) / light, large), 1e3), away);
    double lasting = fabs(signal == VALUE ? away : beyond(away, measure->allowed)) / light;
    return away * last > 0 ? lesser(lesser(lasting, large), fabs(last)) : 0;
}

static void set_quick_bars(Signals *signals, const Ground *ground, double range, Measure *measure) {
    double noise = greater(greater(ground->least, measure->unforeseen),
                           RECENT_SIZES * signals->recent[JUMP]),
           *ratio = measure->ratio;
    double floors[LEVEL] = {
        noise, greater(noise, RECENT_SIZES * signals->recent[DEPARTURE]),
        greater(noise, VALUE_OVER_LEVEL * measure->bar[LEVEL] / ground->margin)};
    double pairs[LEVEL];
    for (int s = JUMP; s < LEVEL; s++)
        pairs[s] = set_quick_bar(signals, ground, s, floors[s], measure);
    /* A jump has to lead somewhere, by this share of a departure's bar. */
    ratio[JUMP] = lesser(ratio[JUMP], 4 * ratio[DEPARTURE]);
    ratio[DEPARTURE] = greater(ratio[DEPARTURE], greater(pairs[JUMP], pairs[DEPARTURE]));
    ratio[VALUE] = greater(ratio[VALUE], pairs[VALUE]);
    double trivial = TRIVIAL_SHARE * range + LEAST_SCALE;
    for (int s = JUMP; s < LEVEL; s++) {
        double away = fabs(s == VALUE ? measure->size[VALUE] : measure->departure);
        if (ratio[s] * trivial > away) ratio[s] = away / trivial;
    }
    const Tail *tails = signals->tails;
    for (int side = 0; side < 2; side++)
        measure->reach[side] =
            measure->allowed +
            ground->margin * greater(measure->lively[JUMP] * tails[JUMP].bar[side], noise);
    double light = measure->lively[DEPARTURE] * tails[DEPARTURE].light[measure->departure > 0];
    measure->departure_bar = measure->allowed + ground->margin * greater(light, floors[DEPARTURE]);
}

/* Leaves out the signals that the key is too young, or too coarse, for. */
static void excuse(Signals *signals, const Model *model, Measure *measure) {
    double *ratio = measure->ratio;
    if (ratio[LEVEL] < 0.4) signals->calm_at = model->clock.elapsed;
    if (!measure->judges_level) {
        ratio[VALUE] = 0;
        if (model->clock.elapsed - signals->calm_at > SUDDEN)
            ratio[LEVEL] = lesser(ratio[LEVEL], 0.5);
        if (model->clock.rhythm * 2 * WARM_UP > SUDDEN) ratio[SPREAD] = 0;
    }
    if (model->texture.changes < FEWEST_MOVES || model->texture.repeat_chance[0] > 0.5)
        ratio[STUCK] = 0;
    if (model->texture.rests) ratio[SPREAD] /= RESTING_SPREAD;
    if (signals->learned < 2 * WARM_UP) ratio[LEVEL] = ratio[SPREAD] = ratio[STUCK] = 0;
}

void bars_apply(Signals *signals, const Model *model, const Reading *reading, Measure *measure) {
    Ground ground = ground_of(signals, model, reading);
    double range = fabsf(signals->span[1] - signals->span[0]);
    set_slow_bars(signals, &ground, range, measure);
    weigh_stray(signals, &ground, range, measure);
    set_quick_bars(signals, &ground, range, measure);
    excuse(signals, model, measure);
}
