#include "batch/sharing.h"

#include <pthread.h>
#include <stdatomic.h>

#define HELPER_STACK_BYTES (4 << 20)

typedef struct {
    Work *work;
    const void *context;
    size_t items, share;
    atomic_size_t next;
} Queue;

static void *take_shares(void *shared) {
    Queue *queue = shared;
    for (size_t first; (first = atomic_fetch_add(&queue->next, queue->share)) < queue->items;) {
        size_t end = first + queue->share;
        queue->work(queue->context, first, end < queue->items ? end : queue->items);
    }
    return NULL;
}

static bool start_helper(pthread_t *helper, Queue *queue) {
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes)) return false;
    bool has_started = !pthread_attr_setstacksize(&attributes, HELPER_STACK_BYTES) &&
                       !pthread_create(helper, &attributes, take_shares, queue);
    pthread_attr_destroy(&attributes);
    return has_started;
}

void share_work(Work *work, const void *context, size_t items, size_t share) {
    Queue queue = {work, context, items, share, 0};
    pthread_t helper;
    bool is_shared = items > share && start_helper(&helper, &queue);
    take_shares(&queue);
    if (is_shared) pthread_join(helper, NULL);
}
