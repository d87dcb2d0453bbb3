/* A key's life in terms, and the slowest signal, which needs them.
 *
 * A baseline misses by much until it has seen a day, and then a week. Were those misses left to
 * fade, they would hide faults for a month. So each early term's largest misses cap what counts as
 * usual from then on.
 *
 * The stray is the last day's mean distance from the weekly profile. Over a whole day a change of
 * the clocks cancels out, so it needs no leeway, and shows a drift that the leeway would hide. */
#pragma once

#include "expect/model.h"

/* Terms end at a day and a half, at three days, and then with each week of the key's life. */
enum { FIRST_DAY, DAY_IS_SEEN, FIRST_WEEK, SECOND_WEEK };

typedef struct {
    int32_t term;
    float value_peak, level_peak, stray_peak; /* the largest sizes of this term */
    float stray, usual_stray;                 /* the usual one is a term's peak */
} Terms;

static inline void terms_note(Terms *terms, double value, double level, double miss,
                              double rhythm) {
    approach(&terms->stray, miss, lesser(rhythm, HOUR) * (1.0 / DAY));
    terms->value_peak = clamp(fabs(value), terms->value_peak, MOST_SIZE);
    terms->level_peak = clamp(fabs(level), terms->level_peak, MOST_SIZE);
    terms->stray_peak = greater(terms->stray_peak, fabsf(terms->stray));
}

/* The next stray has to go further than one of this size. */
static inline void terms_allow_stray(Terms *terms, double size) {
    terms->usual_stray = clamp(size, terms->usual_stray, MOST_SIZE);
}

int32_t term_at(double age);
void terms_begin(Terms *terms, int32_t term);
void terms_code(Codec *codec, Terms *terms);
