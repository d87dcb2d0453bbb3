/* The stored form of a monitor. Each part's `_code` function lists its fields in order.
 *
 *   version 2   sketches | block | half-life | model | detector | novelty | incident | history
 *   version 1   the readings' sketch | i32 count | as many f64 | once warm, 84 f64 of a detector
 */
#include "monitor/monitor.h"

#define MAX_MONITOR_BYTES                                                          \
    (MAX_SKETCH_BYTES + MAX_ERROR_BYTES + MAX_HISTORY_BYTES + 12 * LONGEST_BLOCK + \
     2 * sizeof(Monitor))
#define VERSION_1_BLOCK 256
#define VERSION_1_DETECTOR_NUMBERS 84
enum { LEVEL_REPORTED = 44, OUTLIER_UNTIL = 80, SHIFT_UNTIL = 81 };
#define REHEARSAL 272

SCRATCH uint8_t scratch[MAX_MONITOR_BYTES];

static void block_code(Codec *codec, Monitor *monitor) {
    Block *block = &monitor->block;
    code_i32(codec, &monitor->block_length, 1, LONGEST_BLOCK);
    code_i32(codec, &block->count, 0, monitor->block_length - 1);
    code_i32(codec, &block->error_count, 0, block->count);
    block_reserve(block, block->count);
    for (int i = 0; i < block->count; i++) code_double(codec, &block->values[i]);
    for (int i = 0; i < block->error_count; i++) code_values(codec, &block->errors[i], 1);
}

static void monitor_code(Codec *codec, Monitor *monitor) {
    block_code(codec, monitor);
    code_f64(codec, &monitor->half_life, 0, DBL_MAX);
    code_f64(codec, &monitor->half_life_time, 0, 1e15);
    codec_require(codec,
                  !monitor->half_life || (monitor->half_life >= 1 && !monitor->half_life_time));
    codec_require(codec, monitor->half_life_time == floor(monitor->half_life_time));
    if (monitor->learned) {
        code_f64(codec, &monitor->block_began, 0, 1e40);
        code_f64(codec, &monitor->unseen_score, 0, 20);
        for (int i = 0; i < 3; i++) code_double(codec, &monitor->reading_band[i]);
        for (int i = 0; i < 2; i++) code_double(codec, &monitor->gap[i]);
        for (int i = 0; i < 3; i++) code_double(codec, &monitor->error_band[i]);
    }
    model_code(codec, &monitor->model);
    codec_require(codec, monitor_count(monitor) || !monitor->model.readings);
    if (monitor->model.readings < FIRST_READINGS) return;
    detector_code(codec, &monitor->detector);
    novelty_code(codec, &monitor->novelty);
    if (!monitor->detector.excursion.is_open) return;
    code_time(codec, &monitor->excursion_began);
    incident_code(codec, &monitor->incident);
}

void *monitor_write(Monitor *monitor, MakeBytes make_bytes) {
    Writer writer = writer_into(scratch, sizeof scratch);
    if (monitor->sketches) {
        monitor_finish_changes(monitor);
        sketches_put(&writer, monitor->sketches);
    }
    monitor_code(&(Codec){.writer = &writer}, monitor);
    history_write(&monitor->history, &writer);
    return make_bytes(scratch, writer.used);
}

static void read_version_2(Monitor *monitor, Reader *reader) {
    if (!sketches_take(reader, monitor->sketches)) return;
    monitor->learned = monitor->sketches->readings.n;
    monitor_code(&(Codec){.reader = reader}, monitor);
    history_read(&monitor->history, reader);
}

/* Version 1 held no order and no times. So the model and the detector meet the density's quantiles
 * as if they were independent readings, and a key that was watched needs no second warm-up. */
static void rehearse(Monitor *monitor) {
    double values[REHEARSAL];
    uint32_t random = 1;
    for (int i = 0; i < REHEARSAL; i++) {
        int place = ((random = random * 1664525 + 1013904223) >> 8) % (i + 1);
        values[i] = place < i ? values[place] : 0;
        values[place] = (i + 0.5) / REHEARSAL;
    }
    curve_quantile(sketches_density(monitor->sketches), values, values, REHEARSAL);
    Model *model = &monitor->model;
    for (int i = 0; i < REHEARSAL; i++) {
        Reading reading = model_meet(model, &monitor->zone, NO_TIME, values[i]);
        if (reading.is_placed) {
            Measure measure;
            signals_measure(&monitor->detector.signals, model, &reading, &measure);
            novelty_step(&monitor->novelty, &monitor->detector.signals.extremes, reading.value,
                         false, &measure, 0);
            extremes_offer(&monitor->detector.signals.extremes, reading.value);
            signals_learn(&monitor->detector.signals, model, &reading, &measure, false);
        }
        model_learn(model, &reading, ORDINARY, &monitor->zone, 0);
    }
    /* What was made up about their order must not outweigh the first real readings. */
    model->counter = (Counter){0};
    model->forecast.next = (Regression){0};
    model->forecast.errors = model->merit.count = FIRST_READINGS;
    model->forecast.next.weights[TO_MEAN] = 1;
}

static void read_version_1(Monitor *monitor, Reader *reader) {
    Sketch *sketch = &monitor->sketches->readings;
    if (!sketches_take_readings(reader, monitor->sketches)) return;
    double block[VERSION_1_BLOCK];
    int32_t count = take_i32(reader);
    if (!require(reader, within(count, 0, (sketch->n ? VERSION_1_BLOCK : WARM_UP) - 1))) return;
    for (int i = 0; i < count; i++) require(reader, isfinite(block[i] = take_f64(reader)));
    double detector[VERSION_1_DETECTOR_NUMBERS] = {0};
    for (int i = 0; sketch->n && i < VERSION_1_DETECTOR_NUMBERS; i++)
        require(reader, isfinite(detector[i] = take_f64(reader)));
    if (reader->failed) return;
    monitor->half_life = sketch->settings.half_life;
    estimator_add(sketch, block, count);
    if (sketch->n) monitor_refresh(monitor);
    if (sketch->n < WARM_UP) return;
    rehearse(monitor);
    /* A fault that is under way has had its alert. */
    Detector *now = &monitor->detector;
    now->reported_for[1] = clamp(detector[OUTLIER_UNTIL] - sketch->n, 0, WARM_UP);
    now->reported_for[0] =
        detector[LEVEL_REPORTED] ? WARM_UP : clamp(detector[SHIFT_UNTIL] - sketch->n, 0, WARM_UP);
}

Monitor *monitor_read(const uint8_t *bytes, size_t size, int32_t version) {
    Monitor *monitor = monitor_new(&(Settings){0}, 0);
    Reader reader = reader_of(bytes, size);
    (version == 1 ? read_version_1 : read_version_2)(monitor, &reader);
    monitor->settings = monitor->sketches->readings.settings;
    monitor->settings.half_life = monitor->half_life;
    if (read_whole(&reader)) return monitor;
    monitor_free(monitor);
    return NULL;
}

void *monitor_park(Monitor *monitor, MakeBytes make_bytes) {
    monitor_finish_changes(monitor);
    Writer writer = writer_into(scratch, sizeof scratch);
    sketches_put(&writer, monitor->sketches);
    sketches_free(monitor->sketches);
    monitor->sketches = NULL;
    return make_bytes(scratch, writer.used);
}

bool monitor_unpark(Monitor *monitor, const uint8_t *bytes, size_t size) {
    Sketches *sketches = sketches_new(monitor->settings);
    Reader reader = reader_of(bytes, size);
    if (sketches_take(&reader, sketches) && read_whole(&reader) &&
        sketches->readings.n == monitor->learned && !monitor->sketches) {
        monitor->sketches = sketches;
        return true;
    }
    sketches_free(sketches);
    return false;
}
