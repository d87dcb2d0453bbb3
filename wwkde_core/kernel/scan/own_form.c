#include "scan/tokens.h"

enum { SENSOR = 1, VALUE = 2, TIMESTAMP = 4 };

static inline void skip_space(Span *text) {
    while (text->at < text->end && RARELY(*text->at <= ' ') &&
           (*text->at == ' ' || *text->at == '\n' || *text->at == '\t' || *text->at == '\r'))
        text->at++;
}

static inline bool take_mark(Span *text, char wanted) {
    skip_space(text);
    if (!take(text, wanted)) return false;
    skip_space(text);
    return true;
}

static inline bool take_word(Span *text, const char *word) {
    return take_bytes(text, word, strlen(word));
}

static bool take_name(Span *text, Span *name) {
    if (!take(text, '"')) return false;
    *name = take_plain(text, '"');
    return name->end > name->at && take(text, '"');
}

/* Returns which field it was, or 0. */
static int take_field(Span *text, const Limits *limits, Found *found) {
    int field = take_word(text, "\"sensor\"")      ? SENSOR
                : take_word(text, "\"value\"")     ? VALUE
                : take_word(text, "\"timestamp\"") ? TIMESTAMP
                                                   : 0;
    if (!field || !take_mark(text, ':')) return 0;
    if (field == SENSOR) return take_name(text, &found->name) ? SENSOR : 0;
    Decimal number;
    if (!take_number(text, &number)) return 0;
    if (field == VALUE) {
        found->values[0] = nearest_double(number);
        return VALUE;
    }
    if (!number.is_whole || number.is_negative || number.digits > INT64_MAX) return 0;
    found->time = number.digits;
    return found->time >= limits->earliest_time && found->time <= limits->latest_time ? field : 0;
}

bool read_own_form(Span body, const Limits *limits, Found *found) {
    if (body.end - body.at > limits->longest || !take_mark(&body, '{')) return false;
    int seen = 0;
    do {
        int field = take_field(&body, limits, found);
        if (!field || seen & field) return false;
        seen |= field;
    } while (take_mark(&body, ','));
    return take_mark(&body, '}') && body.at == body.end && seen & SENSOR && seen & VALUE;
}
