#include "batch/batch.h"

#include <pthread.h>
#include <stdatomic.h>

/* A thread takes runs of about this many readings at a time. */
#define SHARE_READINGS 256
/* Starting a thread costs as much as about a hundred readings. */
#define FEWEST_TO_SHARE 1000
#define HELPER_STACK_BYTES (4 << 20)
#define CACHE_LINE 64

typedef struct {
    Monitor *const *monitors;
    const int64_t *starts; /* of each run, and the end of the last */
    size_t runs, share;
    const double *values;
    const int64_t *times;
    Outcome *outcomes;
    atomic_size_t next_run;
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

static void *observe_shares(void *shared) {
    Batch *batch = shared;
    for (size_t run; (run = atomic_fetch_add(&batch->next_run, batch->share)) < batch->runs;) {
        size_t end = run + batch->share < batch->runs ? run + batch->share : batch->runs;
        for (; run < end; run++) {
            if (run + 2 < end) prefetch_monitor(batch->monitors[run + 2]);
            if (run + 1 < end) prefetch_heap(batch->monitors[run + 1]);
            observe_run(batch, run);
        }
    }
    return NULL;
}

static bool start_helper(pthread_t *helper, Batch *batch) {
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes)) return false;
    bool has_started = !pthread_attr_setstacksize(&attributes, HELPER_STACK_BYTES) &&
                       !pthread_create(helper, &attributes, observe_shares, batch);
    pthread_attr_destroy(&attributes);
    return has_started;
}

void batch_observe(Monitor *const *monitors, const int64_t *starts, size_t runs,
                   const double *values, const int64_t *times, Outcome *outcomes, bool may_share) {
    size_t readings = starts[runs], share = SHARE_READINGS * runs / (readings + 1) + 1;
    Batch batch = {monitors, starts, runs, share, values, times, outcomes, 0};
    pthread_t helper;
    bool is_shared =
        may_share && runs > 1 && readings >= FEWEST_TO_SHARE && start_helper(&helper, &batch);
    observe_shares(&batch);
    if (is_shared) pthread_join(helper, NULL);
}
