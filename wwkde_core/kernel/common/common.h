/* common/: what every folder of the kernel shares. docs/kernel.md maps the folders.
 *
 * Python holds its interpreter lock through every call but a batch's, so those are kept short.
 * Scratch memory is each thread's own. Arithmetic is never fused or reordered, so that a result
 * depends on the readings and their order alone. */
#pragma once

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Marks the functions that Python calls. */
#define API __attribute__((visibility("default")))

/* Python's constructor of a bytes object, which the caller passes in. */
typedef void *(*MakeBytes)(const void *data, ptrdiff_t size);

/* Working memory that is too large for the stack. */
#define SCRATCH static _Thread_local

#define RARELY(condition) __builtin_expect(!!(condition), 0)

#define PI 3.14159265358979323846

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }
static inline double clamp(double x, double low, double high) {
    return lesser(greater(x, low), high);
}
static inline double square(double x) { return x * x; }
static inline double midpoint(double a, double b) { return a / 2 + b / 2; }

/* Floats a rounding step or two apart are one value. */
static inline bool same_value(double a, double b) {
    return fabs(a - b) <= 2 * DBL_EPSILON * fabs(a);
}

/* How many of the sorted values are at or below x. */
static inline int count_up_to(const double *sorted, int count, double x) {
    int first = 0;
    for (; count > 1; count -= count / 2)
        first += count / 2 & -(int)(sorted[first + count / 2] <= x);
    return first + (count && sorted[first] <= x);
}

/* realloc that never returns NULL: without memory no estimate can go on. */
void *resize(void *block, size_t size);

typedef struct {
    double value, weight;
} Weighted;

#define MAX_SORTED 1024

/* Stable, by value, for at most MAX_SORTED items. */
void sort_weighted(Weighted *items, int count);

/* The value at which half of the weight is reached. Sorts the items. */
double weighted_median(Weighted *items, int count);

/* The value of the given rank, counted from 0. Reorders the values. */
double ranked(double *values, int count, int rank);
