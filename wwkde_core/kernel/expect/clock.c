#include "expect/clock.h"

/* A longer jump ahead than this many rhythms needs the next reading to bear it out. */
#define DOUBTED_RHYTHMS 16
/* This many late readings in a row mean that the clock itself was wrong. */
#define LATE_RUN 8
#define GAP_BLOCK 64
#define GAP_MEMORY 8
/* A gap of the first block counts for at most this many rhythms. */
#define FIRST_RHYTHMS 8
/* A faster key than this may pause this long between its bursts. */
#define BURST_RHYTHM 50
#define BURST_PAUSE (5 * MINUTE)
#define FEWEST_GAPS 16
/* Random arrivals pass this multiple of a block's longest gap about once in 10^8 readings. */
#define PATIENT_GAPS 4
#define LEAST_PATIENCE (20 * SECOND)

void clock_init(Clock *clock) { *clock = (Clock){.now = NO_TIME, .latest = NO_TIME}; }

static int hour_of_week(int64_t hour) { return floor_modulo(hour, WEEK_HOURS); }

static void note_idle_hours(Clock *clock, int64_t from, int64_t to) {
    if (from > 0 && (uint64_t)from / HOUR == (uint64_t)to / HOUR) return;
    int64_t first = floor_divide(from, HOUR), last = floor_divide(to, HOUR);
    if (last - first > WEEK_HOURS) return;
    for (int64_t hour = first + 1; hour <= last; hour++) {
        uint8_t *idle = &clock->idle[hour_of_week(hour)];
        *idle = (*idle << 1 | (hour < last)) & 3;
    }
}

static bool is_usually_idle(const Clock *clock, int64_t hour) {
    const uint8_t *idle = clock->idle;
    return idle[hour_of_week(hour)] == 3 ||
           idle[hour_of_week(hour - 24)] & idle[hour_of_week(hour - 48)] & 1;
}

static void learn_gap(Clock *clock, double gap) {
    count_up(&clock->gaps);
    if (clock->gaps == 1) clock->rhythm = gap;
    /* A median by small steps. A young key takes large ones, since its first gap may be wild. */
    double step = 1 + greater(16.0 / square(clock->gaps), 1 / 64.0);
    if (clock->gaps <= 3) clock->rhythm = lesser(clock->rhythm, gap);
    clock->rhythm = clamp(gap, clock->rhythm / step, clock->rhythm * step);

    /* An outage must not teach patience. But a fast key may come in bursts, far apart. */
    double most = 2 * greater(clock->long_gap, clock->rhythm);
    if (clock->gaps <= GAP_BLOCK) most = FIRST_RHYTHMS * clock->rhythm;
    if (clock->rhythm < BURST_RHYTHM) most = greater(most, BURST_PAUSE);
    clock->block_gap = greater(clock->block_gap, lesser(gap, lesser(most, MOST_SIZE)));
    if (clock->gaps <= GAP_BLOCK) clock->long_gap = clock->block_gap;
    if (clock->gaps % GAP_BLOCK) return;
    double rate = mean_rate(clock->gaps / GAP_BLOCK, GAP_MEMORY);
    if (clock->block_gap < clock->long_gap)
        rate = lesser(rate, GAP_BLOCK * clock->rhythm / BURST_PAUSE);
    approach(&clock->long_gap, clock->block_gap, rate);
    clock->block_gap = 0;
    if (clock->gaps >= 1 << 30) clock->gaps = 1 << 29;
}

static void advance(Clock *clock, int64_t time) {
    double gap = time - clock->now;
    if (gap > 0) {
        note_idle_hours(clock, clock->now, time);
        learn_gap(clock, gap);
        clock->elapsed += lesser(gap, greater(DAY, 8 * clock->rhythm));
    }
    clock->now = clock->latest = time;
    clock->late = 0;
}

Tick clock_tick(Clock *clock, int64_t time) {
    if (!is_time(time)) return (Tick){clock->latest, 0, true, false};
    if (clock->now == NO_TIME) clock->now = clock->latest = time;
    Tick tick = {time, llabs(time - clock->latest), time >= clock->now, true};
    if (time < clock->now) {
        tick.believed = ++clock->late >= LATE_RUN;
        if (tick.believed) advance(clock, clock->now = time);
        clock->latest = clock->now;
        return tick;
    }
    if (clock->latest > clock->now && tick.horizon <= time - clock->now)
        advance(clock, time < clock->latest ? time : clock->latest);
    tick.believed = time - clock->now <= greater(DOUBTED_RHYTHMS * clock->rhythm, MINUTE);
    if (tick.believed)
        advance(clock, time);
    else
        clock->latest = time;
    return tick;
}

int64_t clock_patience(const Clock *clock) {
    if (clock->gaps < FEWEST_GAPS) return 0;
    double patience =
        greater(PATIENT_GAPS * greater(clock->long_gap, clock->rhythm), LEAST_PATIENCE);
    /* A sensor that rests at night or at weekends is due in the first hour after its rest. */
    int64_t hour = floor_divide(clock->latest, HOUR), waking = hour + 1;
    while (waking - hour < WEEK_HOURS && is_usually_idle(clock, waking)) waking++;
    if (waking > hour + 1) patience += (waking + 1) * HOUR - clock->latest;
    return lesser(patience, LATEST_TIME);
}

void code_time(Codec *codec, int64_t *time) {
    code_i64(codec, time, NO_TIME, LATEST_TIME);
    codec_require(codec, *time == NO_TIME || is_time(*time));
}

void clock_code(Codec *codec, Clock *clock) {
    code_time(codec, &clock->now);
    if (clock->now == NO_TIME) return;
    code_i64(codec, &clock->latest, clock->now, LATEST_TIME);
    code_i32(codec, &clock->late, 0, LATE_RUN);
    code_i32(codec, &clock->gaps, 0, 1 << 30);
    code_f64(codec, &clock->rhythm, clock->gaps > 0, 1e15);
    code_f64(codec, &clock->elapsed, 0, 1e40);
    code_sizes(codec, &clock->long_gap, 1);
    code_sizes(codec, &clock->block_gap, 1);
    for (uint8_t *idle = clock->idle; idle < clock->idle + WEEK_HOURS; idle += 4) {
        uint8_t packed = idle[0] | idle[1] << 2 | idle[2] << 4 | idle[3] << 6;
        code_u8(codec, &packed, 0, UINT8_MAX);
        for (int i = 0; i < 4; i++) idle[i] = packed >> 2 * i & 3;
    }
}

int zone_change_at(const Zone *zone, int64_t time) {
    int first = 0;
    for (int count = zone->count; count > 1; count -= count / 2)
        if (zone->changes[2 * (first + count / 2)] <= time) first += count / 2;
    return first;
}
