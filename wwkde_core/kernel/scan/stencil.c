#include "scan/tokens.h"

#define LARGEST_WHOLE 999999999999999999
/* A count of seconds since 1970 in this range is a moment of 2001 to 2099. */
#define EARLIEST_SECOND 1000000000
#define END_SECOND 4100000000

static bool to_milliseconds(Decimal count, int64_t per_second, int64_t *time) {
    if (count.is_whole) {
        uint64_t second = count.digits / per_second;
        *time = per_second == 1 ? second * 1000 : count.digits / (per_second / 1000);
        return !count.is_negative && second >= EARLIEST_SECOND && second < END_SECOND;
    }
    double size = nearest_double(count);
    if (per_second > 1000 || size < EARLIEST_SECOND * per_second || size >= END_SECOND * per_second)
        return false;
    *time = rint(per_second == 1 ? size * 1000 : size);
    return true;
}

static bool take_numeric(Span *body, const Hole *hole, Found *found, int64_t *time) {
    Decimal number;
    if (!take_number(body, &number) || (hole->form != NUMBER && !number.is_whole)) return false;
    if (hole->per_second) return to_milliseconds(number, hole->per_second, time);
    if (hole->form != NUMBER && number.digits > LARGEST_WHOLE) return false;
    if (hole->use >= 0) found->values[hole->use] = nearest_double(number);
    return hole->form != UNSIGNED || !number.is_negative;
}

static bool is_ascii(Span text) {
    uint8_t bits = 0;
    while (text.at < text.end) bits |= *text.at++;
    return bits < 0x80;
}

static bool add_label(Found *found, uint8_t mark, Span label) {
    size_t used = found->name.end - found->name.at, size = label.end - label.at;
    if (size >= sizeof found->labels - used) return false;
    found->labels[used] = mark;
    memcpy(found->labels + used + 1, label.at, size);
    found->name.end += size + 1;
    return true;
}

static bool take_hole(Span *body, const Hole *hole, Found *found) {
    const uint8_t *first = body->at;
    int64_t time = 0;
    if (hole->form == TEXT || hole->form == WORD) {
        Span text = take_plain(body, hole->form == TEXT ? '"' : ' ');
        /* Python checks that a label is UTF-8, and nothing would check other text. */
        if (hole->use != AS_LABEL && !is_ascii(text)) return false;
    } else if (!(hole->form == DATE ? take_date(body, &time)
                                    : take_numeric(body, hole, found, &time))) {
        return false;
    }
    if (hole->use == AS_TIME) found->time = time;
    return hole->use != AS_LABEL || add_label(found, BEFORE_LABEL, (Span){first, body->at});
}

bool read_by_stencil(const Stencil *stencil, int number, const Record *record, Found *found) {
    Span body = record->body, key = record->key;
    if (body.end - body.at > stencil->longest || (record->has_headers && !stencil->allows_headers))
        return false;
    found->labels[0] = FIRST_STENCIL + number;
    found->name = (Span){found->labels, found->labels + 1};
    const uint8_t *text = stencil->text;
    for (const Hole *hole = stencil->holes; hole < stencil->holes + stencil->hole_count; hole++) {
        if (!take_bytes(&body, text, hole->before) || !take_hole(&body, hole, found)) return false;
        text += hole->before;
    }
    if (!take_bytes(&body, text, stencil->after) || body.at != body.end) return false;
    return !stencil->takes_key ||
           (!memchr(key.at, 0, key.end - key.at) && add_label(found, BEFORE_LABEL, key));
}
