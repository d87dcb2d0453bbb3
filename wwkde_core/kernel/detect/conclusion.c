/* What a key learns from a verdict: above all, from the end of an excursion. */
#include "detect/excursion.h"

#define WAY_BACK_TIME (2.0 * DAY)
#define FEWEST_WAY_BACK_READINGS 8192
/* The burden fades by this much a day, but by no more than this a reading, and no less. */
#define BURDEN_A_DAY 1.5
#define MOST_FADING 0.02
#define LEAST_FADING 1e-5
/* An excursion this soon after the last weighs this much, so that a storm is learned sooner. */
#define SOON_READINGS 64
#define SOON_TIME (3 * HOUR)
#define SOON_WEIGHT 3
#define SPIKY_BLOCKS 64

/* The local level that would make this reading the reference. */
static double local_at(const Signals *signals, const Measure *measure) {
    return signals->local + signals->drift + measure->departure;
}

static void move(Signals *signals, Model *model, Reading *reading, const Measure *measure,
                 double distance, bool with_cycles) {
    double local = local_at(signals, measure);
    model_move(model, reading, distance, with_cycles);
    for (int side = 0; side < 2 && !with_cycles; side++)
        signals->span[side] = clamp(signals->span[side] + distance, -MOST_UNITS, MOST_UNITS);
    /* The weekly profile takes weeks to follow. */
    terms_allow_stray(&signals->terms, fabs(distance) / 2);
    signals_settle(signals, with_cycles ? local - distance : local, true);
}

static void recover(Detector *detector, Model *model, const Reading *reading,
                    const Measure *measure) {
    const Excursion *excursion = &detector->excursion;
    double rhythm = model->clock.rhythm;
    double moved_on = excursion->is_abrupt && !measure->judges_level
                          ? beyond(excursion->recent, excursion->near / 2)
                          : 0;
    signals_settle(&detector->signals, detector->signals.local + detector->signals.drift + moved_on,
                   false);
    if (!excursion->is_abrupt) return;
    if (excursion->away > 1) forecast_settle(&model->forecast, &reading->phase, measure->reference);
    if (!rhythm || excursion->lasted > LONGEST_JOB) return;
    cycles_erase(&model->cycles, excursion->local, measure->reference);
    Job run = {.start = excursion->local,
               .duration = excursion->lasted + rhythm,
               .height = excursion->mean,
               .peak = excursion->peak};
    jobs_note(&model->jobs, run, rhythm);
}

static void accept(Detector *detector, Model *model, Reading *reading, const Measure *measure) {
    const Excursion *excursion = &detector->excursion;
    double distance = excursion->reason == SPREAD ? 0 : excursion->mean,
           rhythm = model->clock.rhythm;
    double wait =
        rhythm ? greater(WAY_BACK_TIME, 64 * rhythm) : FEWEST_WAY_BACK_READINGS * pace_of(model);
    WayBack back = {.distance = -distance,
                    /* A level that the baseline allows needs no move of the baseline. */
                    .moves = !measure->judges_level ||
                             greater(measure->ratio[LEVEL], measure->ratio[VALUE]) >= 0.5,
                    .with_cycles = detector->signals.baseline != BY_MEAN && measure->judges_level &&
                                   excursion->lasted >= DAY,
                    .until = elapsed_of(model) + wait};
    move(&detector->signals, model, reading, measure, back.moves ? distance : 0, back.with_cycles);
    detector->way_back = back;
    if (excursion->is_abrupt && rhythm)
        jobs_note(
            &model->jobs,
            (Job){.start = excursion->local, .height = excursion->onset, .peak = excursion->peak},
            rhythm);
}

static void end(Detector *detector, Model *model, Reading *reading, const Verdict *verdict) {
    Signals *signals = &detector->signals;
    if (verdict->ending == RECOVERED)
        recover(detector, model, reading, &verdict->measure);
    else
        accept(detector, model, reading, &verdict->measure);
    bool is_soon = detector->since < SOON_READINGS && detector->since * pace_of(model) < SOON_TIME;
    if (!detector->excursion.is_job)
        signals->burden =
            lesser(signals->burden + (is_soon ? SOON_WEIGHT : 1), MOST_BURDEN + HEAVY_BURDEN);
    detector->since = 0;
    detector->excursion = (Excursion){0};
}

/* A forecast that would take back most of a fault takes back all of it, since the rest would be
 * only the error of its weights, many times magnified. */
static void hold_forecast(const Excursion *excursion, const Model *model, Reading *reading,
                          const Verdict *verdict) {
    reading->is_held = excursion->is_abrupt && verdict->trust == WILD &&
                       forecast_persistence(&model->forecast) < 0.5;
    reading->held = clamp(verdict->measure.reference, -MOST_UNITS, MOST_UNITS);
}

static void act_on_excuse(Detector *detector, Model *model, Reading *reading,
                          const Verdict *verdict) {
    Signals *signals = &detector->signals;
    const Measure *measure = &verdict->measure;
    WayBack *back = &detector->way_back;
    if (verdict->excuse == IS_WAY_BACK) {
        move(signals, model, reading, measure, back->moves ? back->distance : 0, back->with_cycles);
        back->until = 0;
    } else if (verdict->excuse == IS_AFTER_GAP && verdict->trust == WILD &&
               fabs(measure->size[VALUE]) > 0.3 * measure->bar[VALUE]) {
        double distance = reading->value - measure->baseline;
        *back = (WayBack){-distance, true, signals->baseline != BY_MEAN,
                          elapsed_of(model) + WAY_BACK_TIME};
        move(signals, model, reading, measure, distance, back->with_cycles);
    } else if (verdict->trust != IGNORED) {
        signals_settle(signals, local_at(signals, measure), false);
    }
}

void detector_conclude(Detector *detector, Model *model, Reading *reading, const Verdict *verdict) {
    Signals *signals = &detector->signals;
    const Excursion *excursion = &detector->excursion;
    for (int i = 0; i < 2; i++) detector->reported_for[i] -= detector->reported_for[i] > 0;
    if (signals->burden)
        signals->burden = greater(
            signals->burden - clamp(BURDEN_A_DAY * pace_of(model) / DAY, LEAST_FADING, MOST_FADING),
            0);
    if (excursion->is_open) {
        /* What creeps past a bar may only show that the bar is too low. */
        if (!excursion->is_abrupt && excursion->reason != STUCK)
            signals_learn(signals, model, reading, &verdict->measure, true);
        if (verdict->ending)
            end(detector, model, reading, verdict);
        else
            hold_forecast(excursion, model, reading, verdict);
    } else if (verdict->excuse && verdict->excuse != IS_ITS_NATURE) {
        act_on_excuse(detector, model, reading, verdict);
    } else {
        if (verdict->excuse) signals->spiky = SPIKY_BLOCKS;
        count_up(&detector->since);
        signals_learn(signals, model, reading, &verdict->measure, false);
    }
}
