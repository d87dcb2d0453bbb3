#include "scan/tokens.h"

#define MOST_FRACTION_DIGITS 9

static bool is_digit_next(const Span *text) {
    return text->at < text->end && *text->at >= '0' && *text->at <= '9';
}

static bool take_field(Span *text, int digits, int least, int most, int *number) {
    for (*number = 0; digits--; *number = 10 * *number + *text->at++ - '0')
        if (!is_digit_next(text)) return false;
    return *number >= least && *number <= most;
}

static int leap_years_through(int year) { return year / 4 - year / 100 + year / 400; }

/* Since 1970. Month 13 is the next year's first. */
static int days_before(int year, int month) {
    static const int IN_YEAR[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    return 365 * (year - 1970) + IN_YEAR[month - 1] + leap_years_through(year - (month <= 2)) -
           leap_years_through(1969);
}

static bool take_day(Span *text, int64_t *days) {
    int year, month, day;
    if (!take_field(text, 4, 1970, 9998, &year) || !take(text, '-') ||
        !take_field(text, 2, 1, 12, &month) || !take(text, '-') ||
        !take_field(text, 2, 1, 31, &day))
        return false;
    *days = days_before(year, month) + day - 1;
    return *days < days_before(year, month + 1);
}

static bool take_minutes(Span *text, int *minutes) {
    int hour;
    if (!take_field(text, 2, 0, 23, &hour) || !take(text, ':') ||
        !take_field(text, 2, 0, 59, minutes))
        return false;
    *minutes += 60 * hour;
    return true;
}

static bool take_fraction(Span *text, int *milliseconds) {
    int digits = *milliseconds = 0;
    if (!take(text, '.')) return true;
    for (int worth = 100; is_digit_next(text); digits++, worth /= 10)
        *milliseconds += worth * (*text->at++ - '0');
    return digits && digits <= MOST_FRACTION_DIGITS;
}

bool take_date(Span *text, int64_t *milliseconds) {
    int64_t days;
    int minutes, seconds, fraction, ahead = 0;
    if (!take_day(text, &days) || !(take(text, 'T') || take(text, ' ')) ||
        !take_minutes(text, &minutes) || !take(text, ':') ||
        !take_field(text, 2, 0, 59, &seconds) || !take_fraction(text, &fraction))
        return false;
    int side = take(text, 'Z') ? 0 : take(text, '+') ? 1 : -take(text, '-');
    if (side && !take_minutes(text, &ahead)) return false;
    *milliseconds = ((days * 24 * 60 + minutes - side * ahead) * 60 + seconds) * 1000 + fraction;
    return true;
}
