/* What every file of the kernel shares. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Marks the functions that Python calls. */
#define API __attribute__((visibility("default")))

#define PI 3.14159265358979323846

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }
static inline double clamp(double x, double low, double high) { return lesser(greater(x, low), high); }
