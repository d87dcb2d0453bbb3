/* How far a signal of a healthy key can go, on either side: its bars.
 *
 * A tail keeps the usual peak of blocks of 16, 128, 1,024, 8,192 and 65,536 readings. A burst
 * counts once in each, and the growth from one length to the next tells a heavy tail from a light
 * one. The bar is that growth carried on to the span in which one false alert is allowed. */
#pragma once

#include "expect/units.h"

#define BLOCK_LEVELS 5
#define SHORTEST_TAIL_BLOCK 16

typedef struct {
    float peak[BLOCK_LEVELS][2]; /* of the blocks under way, below and above */
    float root[BLOCK_LEVELS][2]; /* the mean square root of earlier peaks */
    float bar[2];
    float bulk[2];  /* the bar by the shortest blocks alone, which rare spikes do not reach */
    float light[2]; /* the bar for two readings in a row */
} Tail;

/* What all the tails of a key share. */
typedef struct {
    uint32_t learned; /* readings */
    double span;      /* the readings in which one false alert is allowed */
    double memory;    /* in readings */
    double move;      /* the mean size of a change that is not zero */
    bool is_spiky;    /* it has so many faults that they are its nature */
} TailAge;

/* A signal that is a mean of many readings has a light tail, and no growth is carried on. */
typedef enum { OF_ONE_READING, OF_A_MEAN } TailKind;

static inline void tail_offer(Tail *tail, double signal) {
    float *peak = &tail->peak[0][signal > 0];
    float size = fabs(signal);
    if (RARELY(!(size < MOST_SIZE))) size = MOST_SIZE;
    *peak = *peak > size ? *peak : size;
}

/* Ends the blocks that are full and sets the bars; call every SHORTEST_TAIL_BLOCK readings. */
void tail_fold(Tail *tail, const TailAge *age, TailKind kind);

/* Forgets that any block's peak was above `peak`. */
void tail_limit(Tail *tail, double peak);

void tail_code(Codec *codec, Tail *tail);
