#include "history/history.h"

#define STRANGENESS_READINGS 8
/* Beyond this many widths of the band from the origin, a code errs by over 1.5% of a width. */
#define FARTHEST_WIDTHS 64
#define RECENTRING_READINGS 64

void history_init(History *history) {
    *history = (History){.latest = {NAN, NAN, NAN, NAN, NAN, 0}};
}

void history_release(History *history) {
    history_drop_excerpts(history);
    free(history->buckets);
    history_init(history);
}

size_t history_heap_bytes(const History *history) {
    size_t size = history->room * sizeof(Bucket);
    for (const Excerpt *excerpt = history->excerpts; excerpt; excerpt = excerpt->next)
        size += sizeof *excerpt + excerpt->count * sizeof(HistoryRow);
    return size;
}

void history_reserve(History *history, int count) {
    if (count <= history->room) return;
    history->room = count + 24 < HISTORY_BUCKETS ? count + 24 : HISTORY_BUCKETS;
    history->buckets = resize(history->buckets, history->room * sizeof(Bucket));
}

/* `held` with the lower of the two first codes, and the higher of the two second ones. */
static inline uint64_t widened(uint64_t held, uint64_t given, double origin) {
    uint64_t differences = held ^ given;
    for (int side = 0; side < 2; side++) {
        int shift = 24 * side;
        double x = decode_number(held >> shift & CODE_MASK, origin),
               y = decode_number(given >> shift & CODE_MASK, origin);
        uint64_t widens = (side ? y > x : y < x) | isnan(x);
        held ^= differences & CODE_MASK << shift & -widens;
    }
    return held;
}

static inline Bucket merged(Bucket held, Bucket given, double origin) {
    Bucket both = {{widened(held.words[0], given.words[0], origin), held.words[1]}};
    /* A band often stays as it is. */
    if ((held.words[1] ^ given.words[1]) & CODES_MASK)
        both.words[1] = widened(held.words[1], given.words[1], origin);
    if (RARELY(second_of(given) < second_of(held)))
        for (int i = 0; i < 2; i++)
            both.words[i] = (both.words[i] & CODES_MASK) | (given.words[i] & ~CODES_MASK);
    return both;
}

static int64_t seconds_apart(Bucket bucket, uint32_t now) {
    return llabs((int64_t)second_of(bucket) - now);
}

/* Adds a bucket to a tier. True if one has to leave, which is then in `bucket`. */
static inline __attribute__((always_inline)) bool add_to_tier(History *history, int level,
                                                              Bucket *bucket, uint32_t now) {
    const TierShape *shape = TIER_SHAPES + level;
    Tier *tier = history->tiers + level;
    Bucket arriving = *bucket;
    uint32_t slot_start = second_of(arriving) - second_of(arriving) % shape->seconds;
    int rank = tier->count;
    for (; rank && second_of(*bucket_at(history, level, rank - 1)) >= slot_start; rank--) {
        Bucket *held = bucket_at(history, level, rank - 1);
        if (second_of(*held) - slot_start >= shape->seconds) continue;
        *held = merged(*held, arriving, history->origin);
        return false;
    }

    bool is_full = tier->count == shape->capacity;
    if (is_full) {
        Bucket earliest = rank ? *bucket_at(history, level, 0) : arriving;
        Bucket last = rank < tier->count ? *bucket_at(history, level, tier->count - 1) : arriving;
        bool earliest_leaves = seconds_apart(earliest, now) >= seconds_apart(last, now);
        if (rank == (earliest_leaves ? 0 : tier->count)) return true;
        *bucket = earliest_leaves ? earliest : last;
        tier->count--;
        if (earliest_leaves) {
            tier->first = tier->first + 1 == shape->capacity ? 0 : tier->first + 1;
            rank--;
        }
    } else {
        history_reserve(history, shape->start + tier->count + 1);
    }
    for (int later = tier->count++; later > rank; later--)
        *bucket_at(history, level, later) = *bucket_at(history, level, later - 1);
    *bucket_at(history, level, rank) = arriving;
    return is_full;
}

/* Moves the origin to the band, if the codes have grown too coarse to show what happens in it. */
static void recentre(History *history, double low, double high) {
    double centre = midpoint(low, high);
    double distance = lesser(fabs(centre), fabs(centre - history->origin));
    if (!(distance > FARTHEST_WIDTHS * (high - low) && fabs(centre) < LARGEST_CODED)) return;
    for (int tier = 0; tier < HISTORY_TIERS; tier++)
        for (int rank = 0; rank < history->tiers[tier].count; rank++) {
            Bucket *bucket = bucket_at(history, tier, rank);
            Code codes[BUCKET_NUMBERS];
            for (int i = 0; i < BUCKET_NUMBERS; i++)
                codes[i] =
                    encode_number(decode_number(code_of(*bucket, i), history->origin), centre);
            *bucket = make_bucket(second_of(*bucket), codes);
        }
    history->origin = centre;
    history->until_recentring = RECENTRING_READINGS;
}

void history_note(History *history, int64_t time_ms, double value, double low, double high,
                  double score) {
    if (!isfinite(value)) return;
    double strangeness = history->latest.strangeness;
    if (isfinite(score)) strangeness += (greater(score, 0) - strangeness) / STRANGENESS_READINGS;
    double time = time_ms == INT64_MIN ? NAN : (double)time_ms;
    history->latest = (LatestReading){time, value, low, high, score, strangeness};
    if (time_ms < 0 || time_ms / 1000 > UINT32_MAX) return;

    if (!history->tiers[0].count)
        history->origin = clamp(value, -LARGEST_CODED, LARGEST_CODED);
    else if (history->until_recentring)
        history->until_recentring--;
    else
        recentre(history, low, high);
    double origin = history->origin;
    uint32_t now = (uint32_t)(time_ms / 1000);
    Code code = encode_number(value, origin);
    Code codes[] = {code, code, encode_number(low, origin), encode_number(high, origin)};
    Bucket bucket = make_bucket(now, codes);
    /* Unrolled, each tier divides by a constant. */
#pragma GCC unroll 7
    for (int tier = 0; tier < HISTORY_TIERS; tier++)
        if (!add_to_tier(history, tier, &bucket, now)) break;
}
