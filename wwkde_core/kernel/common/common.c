#include "common/common.h"

#include <stdio.h>

void *resize(void *block, size_t size) {
    block = realloc(block, size ? size : 1);
    if (!block) {
        fputs("wwkde: out of memory\n", stderr);
        abort();
    }
    return block;
}

static void merge_runs(const Weighted *from, Weighted *to, int left, int middle, int end) {
    int right = middle, out = left;
    while (left < middle && right < end) {
        int take_right = from[right].value < from[left].value;
        to[out++] = from[take_right ? right : left];
        right += take_right;
        left += !take_right;
    }
    while (left < middle) to[out++] = from[left++];
    while (right < end) to[out++] = from[right++];
}

void sort_weighted(Weighted *items, int count) {
    Weighted spare[MAX_SORTED];
    Weighted *from = items, *to = spare;
    for (int run = 1; run < count; run *= 2) {
        for (int left = 0; left < count; left += 2 * run) {
            int middle = left + run < count ? left + run : count;
            merge_runs(from, to, left, middle, middle + run < count ? middle + run : count);
        }
        Weighted *sorted = to;
        to = from;
        from = sorted;
    }
    if (from != items) memcpy(items, from, count * sizeof *items);
}

double weighted_median(Weighted *items, int count) {
    sort_weighted(items, count);
    double remaining = 0;
    for (int i = 0; i < count; i++) remaining += items[i].weight / 2;
    int i = 0;
    while (i < count - 1 && (remaining -= items[i].weight) > 0) i++;
    return items[i].value;
}

/* Moves the values that are below the pivot (or equal to it) to the front, without branching. */
static int partition(double *values, int count, double pivot, bool or_equal) {
    int front = 0;
    for (int i = 0; i < count; i++) {
        double value = values[i];
        values[i] = values[front];
        values[front] = value;
        front += or_equal ? !(value > pivot) : value < pivot;
    }
    return front;
}

double ranked(double *values, int count, int rank) {
    for (;;) {
        double pivot = values[count / 2];
        int below = partition(values, count, pivot, false);
        if (rank < below) {
            count = below;
            continue;
        }
        int done = below + partition(values + below, count - below, pivot, true);
        if (rank < done) return pivot;
        values += done;
        count -= done;
        rank -= done;
    }
}
