#include "batch/batch.h"

#include "batch/sharing.h"

/* A thread takes runs of about this many readings at a time. */
#define SHARE_READINGS 256
/* Less work than this is not worth the start of a thread. */
#define FEWEST_READINGS 1000
#define FEWEST_FITS 8
#define CACHE_LINE 64

typedef struct {
    Monitor *const *monitors;
    const int64_t *starts; /* of each run, and the end of the last */
    const double *values;
    const int64_t *times;
    Outcome *outcomes;
} Batch;

static void prefetch(const void *from, const void *to) {
    for (const char *line = from; line < (const char *)to; line += CACHE_LINE)
        __builtin_prefetch(line);
}

/* In a large fleet a monitor has left the CPU's caches by its next reading. Asked for together,
 * the parts that every reading needs come in the time of a few. */
static void prefetch_monitor(const Monitor *monitor) {
    const Model *model = &monitor->model;
    prefetch(monitor, model->forecast.rungs);
    prefetch(&model->cycles.nodes, model->jobs.jobs);
    __builtin_prefetch(&model->jobs.count);
}

/* Once the monitor itself has come. */
static void prefetch_heap(const Monitor *monitor) {
    const Block *block = &monitor->block;
    const History *history = &monitor->history;
    if (block->room) {
        __builtin_prefetch(block->values + block->count);
        __builtin_prefetch(block->errors + block->error_count);
    }
    if (!history->tiers[0].count) return;
    __builtin_prefetch(bucket_at(history, 0, 0));
    __builtin_prefetch(bucket_at(history, 0, history->tiers[0].count - 1));
}

static void observe_run(const Batch *batch, size_t run) {
    Monitor *monitor = batch->monitors[run];
    int64_t start = batch->starts[run], count = batch->starts[run + 1] - start;
    int64_t changes =
        monitor_observe(monitor, batch->values + start, batch->times + start, count, NULL);
    batch->outcomes[run] =
        (Outcome){changes, monitor_patience(monitor), monitor_resident_bytes(monitor),
                  monitor_room(monitor), monitor_rhythm(monitor)};
}

static void observe_runs(const void *context, size_t run, size_t end) {
    const Batch *batch = context;
    for (; run < end; run++) {
        if (run + 2 < end) prefetch_monitor(batch->monitors[run + 2]);
        if (run + 1 < end) prefetch_heap(batch->monitors[run + 1]);
        observe_run(batch, run);
    }
}

void batch_observe(Monitor *const *monitors, const int64_t *starts, size_t runs,
                   const double *values, const int64_t *times, Outcome *outcomes, bool may_share) {
    Batch batch = {monitors, starts, values, times, outcomes};
    size_t readings = starts[runs];
    bool is_shared = may_share && readings >= FEWEST_READINGS;
    share_work(observe_runs, &batch, runs, is_shared ? SHARE_READINGS * runs / readings + 1 : runs);
}

static void fit_monitors(const void *context, size_t first, size_t end) {
    Monitor *const *monitors = context;
    while (first < end) monitor_fit_ahead(monitors[first++]);
}

void batch_fit(Monitor *const *monitors, size_t count, bool may_share) {
    share_work(fit_monitors, monitors, count, may_share && count >= FEWEST_FITS ? 1 : count);
}
