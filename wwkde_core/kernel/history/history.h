/* One key's readings against time, in at most 5 KB, for people to look at.
 *
 * A bucket holds the least and the greatest reading of a slot of time, and the widest band that
 * was expected in it. Buckets sit in tiers, whose slots run from a second to a week. A full tier
 * hands on the bucket that is farthest in time from the present reading, and the last tier drops
 * it. So no spike is lost to an average, a slow sensor keeps single readings for days, and a late
 * or absurd time ages away like any other. Nothing here bears on a score or an incident. */
#pragma once

#include "common/bytes.h"
#include "history/code.h"

#define HISTORY_TIERS 7
#define HISTORY_BUCKETS 312
#define MAX_HISTORY_BYTES (72 + HISTORY_TIERS + 16 * HISTORY_BUCKETS)

enum { LEAST, GREATEST, BAND_LOW, BAND_HIGH, BUCKET_NUMBERS };

/* Each word holds two codes and, above them, half of the second of the earliest reading. Whole
 * words stay in registers, where fields of three bytes would not. */
typedef struct {
    uint64_t words[2];
} Bucket;

#define CODE_MASK UINT64_C(0xffffff)
#define CODES_MASK (CODE_MASK | CODE_MASK << 24)

static inline Bucket make_bucket(uint32_t second, const Code codes[BUCKET_NUMBERS]) {
    return (Bucket){
        {codes[LEAST] | (uint64_t)codes[GREATEST] << 24 | (uint64_t)second << 48,
         codes[BAND_LOW] | (uint64_t)codes[BAND_HIGH] << 24 | (uint64_t)(second >> 16) << 48}};
}

/* Since 1970. */
static inline uint32_t second_of(Bucket bucket) {
    return (uint32_t)(bucket.words[0] >> 48 | bucket.words[1] >> 48 << 16);
}

static inline Code code_of(Bucket bucket, int number) {
    return bucket.words[number / 2] >> number % 2 * 24 & CODE_MASK;
}

/* A ring of buckets, in order of time. */
typedef struct {
    uint8_t first, count;
} Tier;

/* The last reading, exactly. All doubles, as history.py reads it. */
typedef struct {
    double time, value, low, high, score; /* NaN where there is none */
    double strangeness;                   /* the mean score of about the last eight readings */
} LatestReading;

/* A bucket as Python reads it. Times are in seconds. */
typedef struct {
    double start, length, numbers[BUCKET_NUMBERS];
} HistoryRow;

typedef struct Excerpt {
    struct Excerpt *next;
    uint64_t name;
    int count;
    HistoryRow rows[];
} Excerpt;

typedef struct {
    LatestReading latest;
    double origin; /* of the codes */
    Bucket *buckets;
    Tier tiers[HISTORY_TIERS];
    uint8_t until_recentring;
    int32_t room;      /* of `buckets`; not stored */
    Excerpt *excerpts; /* not stored */
} History;

typedef struct {
    uint32_t seconds;
    int start, capacity; /* its place among the buckets */
} TierShape;

/* At a reading a second they span 48 s, 8 minutes, 90 minutes, a day, a week, four weeks and half
 * a year. Each length divides the next, so a bucket falls into one slot of the next tier. */
static const TierShape TIER_SHAPES[HISTORY_TIERS] = {
    {1, 0, 48},       {15, 48, 32},     {180, 80, 30},     {900, 110, 92},
    {10800, 202, 56}, {86400, 258, 28}, {604800, 286, 26},
};

/* The bucket of a tier that is `rank` places after its earliest. */
static inline Bucket *bucket_at(const History *history, int tier, int rank) {
    int place = history->tiers[tier].first + rank, capacity = TIER_SHAPES[tier].capacity;
    return history->buckets + TIER_SHAPES[tier].start + place - (place < capacity ? 0 : capacity);
}

void history_init(History *history);
void history_release(History *history);
size_t history_heap_bytes(const History *history);

/* The band and the score may be NaN. A time before 1970 or after 2105 enters no bucket. */
void history_note(History *history, int64_t time_ms, double value, double low, double high,
                  double score);

/* Copies the buckets around an incident, which later readings of the same call would coarsen.
 * The copy lasts until history_drop_excerpts(). */
void history_keep_excerpt(History *history, uint64_t name, int64_t started_ms);
void history_drop_excerpts(History *history);

void history_write(const History *history, Writer *writer);
/* Into a history fresh from history_init(), which must be released even if the reader fails. */
void history_read(History *history, Reader *reader);

/* Makes room for the first `count` buckets. */
void history_reserve(History *history, int count);

/* The rows from the one that holds the second `since` onwards. */
API void *history_rows(const History *history, double since, MakeBytes make_bytes);
/* The rows of the newest excerpt of this name; none if there is no such excerpt. */
API void *history_excerpt(const History *history, uint64_t name, MakeBytes make_bytes);
API void *history_latest(const History *history, MakeBytes make_bytes);
