/* Begins an excursion, and follows it to its ending. */
#include "detect/excursion.h"

/* An excursion is over after this long back within this share of the bar. */
#define CALM_TIME (45.0 * MINUTE)
#define FEWEST_CALM 3
#define MOST_CALM 32
#define NEAR_SHARE 0.45
/* Or within this share of its own height, while a cycle may move the key unforeseen. */
#define BACK_SHARE 0.2
/* A new level is accepted no sooner than a job would be over, and after so many readings or a day.
 */
#define STAY_READINGS 256
#define FEWEST_STAY_READINGS 8
#define WAY_BACK_TOLERANCE 0.35
/* Across a gap a key may move its whole range for each hour, up to this many ranges. */
#define MOST_RANGES 10
/* A run of a job may be this many times as long, and as high, as usual. */
#define JOB_LATITUDE 2
/* A reading came abruptly if this share of its distance from the baseline is new. */
#define ABRUPT_SHARE 0.6

/* The most direct of the signals that are past their bars, or SIGNALS. */
static int first_past_bar(const Measure *measure, double eagerness) {
    int signal = JUMP;
    while (signal < SIGNALS && !(eagerness * measure->ratio[signal] > 1)) signal++;
    return signal;
}

static bool is_allowed_by_gap(const Model *model, const Reading *reading) {
    if (!reading->after_gap) return false;
    double range = greater(ordinary_range(model), 0.05 * fabs(model->origin) * reading->per_unit);
    return fabs(reading->value - reading->likeliest) <
           clamp(reading->tick.horizon / HOUR, 1, MOST_RANGES) * range;
}

static bool is_way_back(const WayBack *way_back, const Model *model, const Measure *measure,
                        int reason) {
    double distance = reason == LEVEL ? measure->reference - measure->baseline : measure->departure;
    return reason <= LEVEL && elapsed_of(model) < way_back->until &&
           fabs(distance - way_back->distance) < WAY_BACK_TOLERANCE * fabsf(way_back->distance);
}

static const Job *job_of(const Model *model, const Reading *reading, const Measure *measure,
                         int reason) {
    if (reason >= LEVEL || !model->clock.rhythm) return NULL;
    return jobs_find(&model->jobs, reading->local, model->clock.rhythm, measure->departure);
}

static Excuse excuse_for(const Detector *detector, const Model *model, const Reading *reading,
                         const Measure *measure, int reason, bool is_past_bar) {
    if (is_past_bar && is_way_back(&detector->way_back, model, measure, reason)) return IS_WAY_BACK;
    if ((is_past_bar || reading->tick.in_order) && is_allowed_by_gap(model, reading))
        return IS_AFTER_GAP;
    if (!is_past_bar) return NO_EXCUSE;
    /* The end of an excursion that the warm-up let pass. The origin is where the key began. */
    if (reason < LEVEL && detector->signals.learned < 2 * WARM_UP &&
        fabs(reading->value) < WAY_BACK_TOLERANCE * fabs(measure->departure))
        return IS_USUAL_STEP;
    const Job *job = job_of(model, reading, measure, reason);
    if (job && !job->duration && fabs(measure->departure) < JOB_LATITUDE * job->peak)
        return IS_USUAL_STEP;
    double ratio = reason < LEVEL ? measure->ratio[reason] : 1;
    return detector->signals.burden > clamp(HEAVY_BURDEN * ratio, HEAVY_BURDEN, MOST_BURDEN)
               ? IS_ITS_NATURE
               : NO_EXCUSE;
}

static void begin(Detector *detector, const Model *model, const Reading *reading, Measure *measure,
                  int reason) {
    Excursion *excursion = &detector->excursion;
    const Job *job = job_of(model, reading, measure, reason);
    *excursion = (Excursion){.is_open = true,
                             .is_job = job && job->duration,
                             .reason = reason,
                             .local = reading->local,
                             .began = elapsed_of(model),
                             .near = lesser(NEAR_SHARE * measure->departure_bar, MOST_SIZE)};
    double from_baseline = reading->value - measure->baseline;
    excursion->is_abrupt = excursion->is_job || reason < VALUE || reason == IN_GAP ||
                           (reason == VALUE && measure->departure / from_baseline > ABRUPT_SHARE);
    excursion->is_minor = is_on_trial(&detector->signals, model);
    excursion->is_reported = detector->reported_for[excursion->is_abrupt];
    /* A smooth key runs ahead of its recent mean, so the forecast is the better reference. */
    if (reason == JUMP) {
        detector->signals.local += reading->likeliest - measure->reference;
        measure->reference = reading->likeliest;
        measure->departure = reading->value - measure->reference;
    }
    excursion->onset = excursion->is_abrupt ? measure->departure
                       : reason == VALUE    ? from_baseline
                       : reason == LEVEL    ? measure->shift
                                            : measure->size[reason];
    excursion->side = excursion->onset > 0 ? 1 : -1;
    Terms *terms = &detector->signals.terms;
    if (reason == LEVEL) terms_allow_stray(terms, fabsf(terms->stray));
    if (!excursion->is_job) return;
    excursion->longest = JOB_LATITUDE * job->duration + job_tolerance(model->clock.rhythm) / 2;
    excursion->largest = JOB_LATITUDE * job->peak;
}

static void begin_missed(Excursion *excursion, const Model *model, const Reading *reading,
                         const Job *job) {
    *excursion = (Excursion){.is_open = true,
                             .reason = MISSED_JOB,
                             .side = job->height > 0 ? -1 : 1,
                             .local = reading->local,
                             .began = elapsed_of(model),
                             .onset = -job->height,
                             .longest = greater(job->duration, job_tolerance(model->clock.rhythm))};
}

static bool is_away(const Excursion *excursion, const Measure *measure, double distance, double age,
                    double eagerness) {
    int reason = excursion->reason;
    if (reason == SPREAD || reason == STUCK) return measure->size[reason] / excursion->onset > 0.5;
    if (reason == MISSED_JOB)
        return age < excursion->longest && measure->departure / excursion->onset > -0.5;
    if (reason == IN_GAP) return fabs(distance - excursion->onset) < excursion->near / 16;
    if (reason == LEVEL && greater(excursion->recent / excursion->onset,
                                   measure->size[LEVEL] / excursion->onset) > 0.5)
        return true;
    if (!excursion->is_abrupt)
        return (reason == VALUE && distance / excursion->onset > 0.5) ||
               eagerness * measure->ratio[VALUE] > 0.7;
    double near = excursion->near / eagerness;
    if (!measure->judges_level) near = greater(near, BACK_SHARE * fabsf(excursion->mean));
    /* Noise alone can bring a reading of a small move near. */
    bool is_marginal = excursion->away > 4 && fabsf(excursion->mean) < 3 * near;
    /* Much more noise swings to both sides, and is one excursion. */
    bool is_noisy = excursion->has_swung && !excursion->is_job &&
                    measure->size[SPREAD] > 0.5 * measure->bar[SPREAD];
    return is_noisy || distance * excursion->side > near ||
           eagerness * measure->ratio[DEPARTURE] > 1 ||
           (is_marginal && excursion->recent * excursion->side > near);
}

static bool is_accepted(const Detector *detector, const Model *model, const Measure *measure,
                        double eagerness) {
    const Excursion *excursion = &detector->excursion;
    if (excursion->reason == STUCK || excursion->reason == MISSED_JOB ||
        excursion->lasted < LONGEST_JOB + pace_of(model) ||
        excursion->readings < FEWEST_STAY_READINGS)
        return false;
    if (excursion->is_abrupt &&
        eagerness * greater(measure->ratio[VALUE], measure->ratio[LEVEL]) < 0.5)
        return true;
    /* Only a whole day tells a cyclic key's new level from an odd day. */
    bool is_cyclic = detector->signals.baseline != BY_MEAN && measure->judges_level;
    return excursion->lasted >= DAY || (!is_cyclic && excursion->readings >= STAY_READINGS);
}

static Ending follow(Detector *detector, const Model *model, const Reading *reading,
                     Verdict *verdict, double eagerness) {
    Excursion *excursion = &detector->excursion;
    const Measure *measure = &verdict->measure;
    double distance =
        excursion->is_abrupt ? measure->departure : reading->value - measure->baseline;
    double age = clamp(elapsed_of(model) - excursion->began, 0, 1e30), pace = pace_of(model);
    double most = 2 * fabsf(excursion->onset) + fabsf(excursion->recent);
    count_up(&excursion->readings);
    excursion->has_swung |= distance * excursion->side < -excursion->near;
    approach(&excursion->recent, clamp(distance, -most, most),
             excursion->is_abrupt ? 0.5 : mean_rate(excursion->readings, 16));
    if (excursion->readings > 1 && !is_away(excursion, measure, distance, age, eagerness)) {
        count_up(&excursion->calm);
        bool is_brief = excursion->is_job || excursion->reason == MISSED_JOB;
        return excursion->calm >=
                       (is_brief ? FEWEST_CALM : clamp(CALM_TIME / pace, FEWEST_CALM, MOST_CALM))
                   ? RECOVERED
                   : GOES_ON;
    }
    excursion->calm = 0;
    excursion->away = excursion->readings;
    excursion->lasted = age;
    excursion->peak = greater(excursion->peak, fabs(distance));
    approach(&excursion->mean, distance,
             mean_rate(excursion->readings, clamp(DAY / pace / 4, 8, 64)));
    if (excursion->is_job && (age > excursion->longest || excursion->peak > excursion->largest)) {
        excursion->is_job = false;
        excursion->reason = ODD_JOB;
    }
    double ratio = greater(measure->ratio[JUMP], measure->ratio[DEPARTURE]);
    if (eagerness * ratio > WARM_UP_MARGIN / FIRST_DAY_MARGIN) excursion->is_minor = false;
    verdict->is_off = !excursion->is_job && !excursion->is_minor;
    return is_accepted(detector, model, measure, eagerness) ? ACCEPTED : GOES_ON;
}

static Trust trust_with(Excuse excuse, const Reading *reading, bool is_past_bar) {
    if (excuse == IS_AFTER_GAP && !reading->tick.in_order) return IGNORED;
    return is_past_bar && excuse != IS_ITS_NATURE ? WILD : ORDINARY;
}

void detector_judge(Detector *detector, Model *model, const Reading *reading, double eagerness,
                    double in_gap, Verdict *verdict) {
    Excursion *excursion = &detector->excursion;
    Measure *measure = &verdict->measure;
    signals_measure(&detector->signals, model, reading, measure);
    bars_apply(&detector->signals, model, reading, measure);
    const Job *overdue = NULL;
    if (reading->tick.believed && model->jobs.count)
        overdue = jobs_follow(&model->jobs, reading->local, model->clock.rhythm, measure->departure,
                              reading->after_gap || !reading->is_next);

    if (!excursion->is_open) {
        int reason = first_past_bar(measure, eagerness);
        _Static_assert((int)IN_GAP == SIGNALS, "a gap is the reason where no signal is");
        bool is_past_bar = reason < SIGNALS || eagerness * in_gap > 1;
        verdict->excuse = excuse_for(detector, model, reading, measure, reason, is_past_bar);
        verdict->trust = trust_with(verdict->excuse, reading, is_past_bar);
        if (verdict->excuse) return;
        if (is_past_bar)
            begin(detector, model, reading, measure, reason);
        else if (overdue && eagerness * fabsf(overdue->height) >
                                measure->departure_bar / measure->lively[DEPARTURE])
            begin_missed(excursion, model, reading, overdue);
        else
            return;
    }
    verdict->ending = follow(detector, model, reading, verdict, eagerness);
    verdict->reason = excursion->reason;
    verdict->side = excursion->side;
    verdict->low = reading->likeliest - measure->reach[0] / eagerness;
    verdict->high = reading->likeliest + measure->reach[1] / eagerness;
    verdict->expected = excursion->is_abrupt ? measure->reference : measure->baseline;
    if (excursion->reason == MISSED_JOB) verdict->expected = measure->reference - excursion->onset;
    bool is_wild = eagerness * measure->wildness > 1;
    /* One wild reading is most often a glitch, so the forecast follows only from the second. */
    bool is_glitch = excursion->is_abrupt && excursion->readings == 1 && is_wild;
    verdict->trust = is_glitch || (excursion->is_job && !excursion->calm) ? IGNORED
                     : is_wild                                            ? WILD
                                                                          : UNUSUAL;
}

static void excursion_code(Codec *codec, Excursion *excursion) {
    code_flag(codec, &excursion->is_open);
    if (!excursion->is_open) return;
    code_flag(codec, &excursion->is_abrupt);
    code_flag(codec, &excursion->is_job);
    code_flag(codec, &excursion->has_swung);
    code_flag(codec, &excursion->is_minor);
    code_flag(codec, &excursion->is_reported);
    code_i32(codec, &excursion->reason, 0, REASONS - 1);
    code_i32(codec, &excursion->side, -1, 1);
    code_count(codec, &excursion->readings);
    code_count(codec, &excursion->away);
    code_count(codec, &excursion->calm);
    code_i64(codec, &excursion->local, -2 * LATEST_TIME, 2 * LATEST_TIME);
    code_f64(codec, &excursion->began, 0, 1e40);
    code_f64(codec, &excursion->lasted, 0, 1e30);
    code_values(codec, &excursion->onset, 1);
    code_sizes(codec, &excursion->peak, 1);
    code_values(codec, &excursion->mean, 1);
    code_values(codec, &excursion->recent, 1);
    code_sizes(codec, &excursion->near, 1);
    code_floats(codec, &excursion->longest, 1, 0, FLT_MAX);
    code_floats(codec, &excursion->largest, 1, 0, FLT_MAX);
}

void detector_code(Codec *codec, Detector *detector) {
    signals_code(codec, &detector->signals);
    code_values(codec, &detector->way_back.distance, 1);
    code_flag(codec, &detector->way_back.moves);
    code_flag(codec, &detector->way_back.with_cycles);
    code_f64(codec, &detector->way_back.until, 0, 1e41);
    code_count(codec, &detector->since);
    for (int i = 0; i < 2; i++) code_u8(codec, &detector->reported_for[i], 0, WARM_UP);
    excursion_code(codec, &detector->excursion);
}
