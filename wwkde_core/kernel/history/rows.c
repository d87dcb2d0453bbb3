/* Turns the tiers into one list of rows that do not overlap, in order of time. */
#include "history/history.h"

/* An excerpt starts this many rows before its incident. */
#define LEAD_ROWS 40
/* Doubles hold the powers of ten exactly up to here. */
#define EXACT_POWERS 23
#define LOG10_OF_2 0.30103

static const double POWERS[EXACT_POWERS] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                            1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                            1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

/* A short decimal that has this code: 20.13 comes back as 20.13, and not as 20.12988. */
static double short_decimal(Code code, double origin) {
    double x = decode_number(code, origin), offset = code_offset(code);
    if (!isnormal(offset)) return x;
    int step_exponent = ilogb(offset) - CODE_FRACTION_BITS;
    int coarsest = (int)ceil(step_exponent * LOG10_OF_2);
    for (int digit = coarsest; digit >= coarsest - 2 && abs(digit) < EXACT_POWERS; digit--) {
        double power = POWERS[abs(digit)];
        double rounded = digit < 0 ? rint(x * power) / power : rint(x / power) * power;
        if (encode_number(rounded, origin) == code) return rounded;
    }
    return x;
}

/* When the last bucket that began by this time did so; 0 if there is none. */
static uint32_t start_before(const History *history, double time) {
    uint32_t found = 0;
    for (int tier = 0; tier < HISTORY_TIERS; tier++)
        for (int rank = 0; rank < history->tiers[tier].count; rank++) {
            uint32_t start = second_of(*bucket_at(history, tier, rank));
            if (start <= time && start > found) found = start;
        }
    return found;
}

/* Coarse tiers come first, and are nearly always the earlier ones, so sorting costs one pass. */
static int gather(const History *history, HistoryRow *rows, double since) {
    int count = 0;
    for (int tier = HISTORY_TIERS - 1; tier >= 0; tier--)
        for (int rank = 0; rank < history->tiers[tier].count; rank++) {
            const Bucket *bucket = bucket_at(history, tier, rank);
            uint32_t start = second_of(*bucket);
            if (start < since) continue;
            uint32_t seconds = TIER_SHAPES[tier].seconds;
            HistoryRow row = {.start = start, .length = seconds - start % seconds};
            for (int i = 0; i < BUCKET_NUMBERS; i++)
                row.numbers[i] = short_decimal(code_of(*bucket, i), history->origin);
            int place = count++;
            for (; place && rows[place - 1].start > row.start; place--)
                rows[place] = rows[place - 1];
            rows[place] = row;
        }
    return count;
}

static int list_rows(const History *history, HistoryRow *rows, double since) {
    int gathered = gather(history, rows, since), count = 0;
    for (int i = 0; i < gathered; i++) {
        HistoryRow *last = count ? rows + count - 1 : NULL;
        if (last && last->start == rows[i].start) {
            last->length = greater(last->length, rows[i].length);
            for (int pair = LEAST; pair < BUCKET_NUMBERS; pair += 2) {
                last->numbers[pair] = fmin(last->numbers[pair], rows[i].numbers[pair]);
                last->numbers[pair + 1] = fmax(last->numbers[pair + 1], rows[i].numbers[pair + 1]);
            }
            continue;
        }
        if (last) last->length = lesser(last->length, rows[i].start - last->start);
        rows[count++] = rows[i];
    }
    return count;
}

SCRATCH HistoryRow scratch[HISTORY_BUCKETS];

API void *history_rows(const History *history, double since, MakeBytes make_bytes) {
    return make_bytes(scratch,
                      list_rows(history, scratch, start_before(history, since)) * sizeof *scratch);
}

API void *history_latest(const History *history, MakeBytes make_bytes) {
    return make_bytes(&history->latest, sizeof history->latest);
}

void history_keep_excerpt(History *history, uint64_t name, int64_t started_ms) {
    if (started_ms == INT64_MIN) return;
    int end = list_rows(history, scratch, 0), first = 0;
    while (end && scratch[end - 1].start * 1000 > history->latest.time) end--;
    while (first + LEAD_ROWS < end && scratch[first + LEAD_ROWS].start * 1000 < started_ms) first++;
    size_t size = (end - first) * sizeof *scratch;
    Excerpt *excerpt = resize(NULL, sizeof *excerpt + size);
    *excerpt = (Excerpt){history->excerpts, name, end - first};
    memcpy(excerpt->rows, scratch + first, size);
    history->excerpts = excerpt;
}

void history_drop_excerpts(History *history) {
    while (history->excerpts) {
        Excerpt *next = history->excerpts->next;
        free(history->excerpts);
        history->excerpts = next;
    }
}

API void *history_excerpt(const History *history, uint64_t name, MakeBytes make_bytes) {
    for (const Excerpt *excerpt = history->excerpts; excerpt; excerpt = excerpt->next)
        if (excerpt->name == name)
            return make_bytes(excerpt->rows, excerpt->count * sizeof *excerpt->rows);
    return make_bytes("", 0);
}
