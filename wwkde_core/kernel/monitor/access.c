/* Making a monitor, setting it up, and asking it things. */
#include "monitor/monitor.h"

Monitor *monitor_new(const Settings *settings, double half_life_time) {
    Monitor *monitor = resize(NULL, sizeof *monitor);
    *monitor = (Monitor){.block_length = WARM_UP,
                         .half_life = settings->half_life,
                         .half_life_time = half_life_time,
                         .rule.threshold = DEFAULT_THRESHOLD,
                         .eagerness = 1,
                         .settings = *settings,
                         .excursion_began = NO_TIME};
    monitor->settings.budget = MAX_BUDGET;
    monitor->sketches = sketches_new(monitor->settings);
    model_init(&monitor->model);
    history_init(&monitor->history);
    return monitor;
}

void monitor_free(Monitor *monitor) {
    sketches_free(monitor->sketches);
    history_release(&monitor->history);
    free(monitor->block.values);
    free(monitor->block.errors);
    free(monitor->changes);
    free(monitor);
}

void monitor_configure(Monitor *monitor, const Rule *rule, const int64_t *zone, int32_t changes) {
    monitor->rule = *rule;
    monitor->eagerness =
        greater(pow(10, (DEFAULT_THRESHOLD - rule->threshold) / EVIDENCE_A_DECADE), 1e-100);
    monitor->zone = (Zone){zone, changes};
}

void monitor_set_half_life(Monitor *monitor, double readings, double time) {
    if (readings == monitor->half_life && time == monitor->half_life_time) return;
    if (monitor->block.count) monitor_refresh(monitor);
    monitor->half_life = monitor->settings.half_life = readings;
    monitor->half_life_time = time;
}

uint64_t monitor_count(const Monitor *monitor) { return monitor->learned + monitor->block.count; }

size_t monitor_room(const Monitor *monitor) {
    return monitor->block_length - monitor->block.count - 1;
}

int64_t monitor_patience(const Monitor *monitor) { return clock_patience(&monitor->model.clock); }

double monitor_rhythm(const Monitor *monitor) { return monitor->model.clock.rhythm; }

double monitor_half_life_time(const Monitor *monitor) { return monitor->half_life_time; }

const Settings *monitor_settings(const Monitor *monitor) { return &monitor->settings; }

History *monitor_history(Monitor *monitor) { return &monitor->history; }

size_t monitor_resident_bytes(const Monitor *monitor) {
    return sizeof *monitor + monitor->block.room * (sizeof(double) + sizeof(float)) +
           sketches_heap_bytes(monitor->sketches) + history_heap_bytes(&monitor->history);
}

void *monitor_incident(Monitor *monitor, MakeBytes make_bytes) {
    monitor_finish_changes(monitor);
    Incident incident = monitor->incident;
    incident.ended = NAN;
    return make_bytes(&incident, incident.n ? sizeof incident : 0);
}

static const Curve *fresh_density(Monitor *monitor) {
    if (!monitor->block.count) return sketches_density(monitor->sketches);
    return sketches_fresh_density(monitor->sketches, &monitor->block, monitor->block.count,
                                  monitor_block_half_life(monitor));
}

void *monitor_fit(Monitor *monitor, MakeBytes make_bytes) {
    Curve *ahead = monitor->sketches->ahead;
    bool is_fitted = ahead && monitor->sketches->ahead_count == monitor->block.count;
    const Curve *curve = is_fitted ? ahead : fresh_density(monitor);
    void *bytes = make_bytes(curve, curve_bytes(curve));
    free(ahead);
    monitor->sketches->ahead = NULL;
    return bytes;
}

void monitor_fit_ahead(Monitor *monitor) {
    Sketches *sketches = monitor->sketches;
    free(sketches->ahead);
    sketches->ahead = copy_of(fresh_density(monitor));
    sketches->ahead_count = monitor->block.count;
    if (!model_is_all_time(&monitor->model)) sketches_shape(sketches);
}

void *monitor_expectation(Monitor *monitor, MakeBytes make_bytes) {
    Plan plan;
    model_plan(&monitor->model, &monitor->zone, NULL, &plan);
    const Curve *shape = plan.all_time ? NULL : sketches_shape(monitor->sketches);
    size_t size = sizeof plan + sizeof(Profiles) + (shape ? curve_bytes(shape) : 0);
    uint8_t *bytes = resize(NULL, size);
    memcpy(bytes, &plan, sizeof plan);
    memcpy(bytes + sizeof plan, &monitor->model.cycles.profiles, sizeof(Profiles));
    if (shape) memcpy(bytes + sizeof plan + sizeof(Profiles), shape, curve_bytes(shape));
    void *result = make_bytes(bytes, size);
    free(bytes);
    return result;
}
