/* A key's two Wolverton-Wagner estimates: of its readings, and of its forecast's scaled errors.
 * They learn a block at a time, so between blocks a worker may keep them out of memory. */
#pragma once

#include "estimator/estimator.h"

typedef struct {
    Sketch readings, errors;
    Curve *density, *shape; /* their fits, or NULL until one is needed */
    Curve *ahead;           /* or NULL: the density with the block's first `ahead_count` readings */
    int32_t ahead_count;
} Sketches;

/* The readings and errors that wait. */
typedef struct {
    int32_t count, error_count, room;
    double *values;
    float *errors;
} Block;

#define LONGEST_BLOCK 128
/* A band leaves this chance out on each side. */
#define BAND_TAIL 5e-4
/* The errors' shape is plain, and needs few cells. */
#define ERROR_BUDGET 64
#define MAX_ERROR_BYTES (160 + 8 * RECENT_STEPS + 37 * ERROR_BUDGET + 16 * ERROR_BUDGET / 3)

Sketches *sketches_new(Settings settings);
void sketches_free(Sketches *sketches);
size_t sketches_heap_bytes(const Sketches *sketches);

void block_reserve(Block *block, int count);

/* `error` may be NaN. */
void block_add(Block *block, double value, double error);

/* Learns the block and empties it. `half_life` is the readings', or 0. */
void sketches_learn(Sketches *sketches, Block *block, double half_life);

/* On the heap. */
Curve *copy_of(const Curve *curve);

/* As of the last block, and kept until the next. The density needs a block to have been learned. */
const Curve *sketches_density(Sketches *sketches);
const Curve *sketches_shape(Sketches *sketches);

/* The density with the block's first `count` readings too, in scratch memory. */
const Curve *sketches_fresh_density(const Sketches *sketches, const Block *block, int count,
                                    double half_life);

/* Straight from a sketch's cells: roughly its central 99.9% and its median; and, unless `gap` is
 * NULL, the stretch between two modes that is far from both, which may be empty. */
void rough_outline(const Sketch *sketch, double band[3], double gap[2]);

void sketches_put(Writer *writer, const Sketches *sketches);
bool sketches_take(Reader *reader, Sketches *sketches);
/* Takes the readings' sketch alone, and starts the errors' with its settings. */
bool sketches_take_readings(Reader *reader, Sketches *sketches);
