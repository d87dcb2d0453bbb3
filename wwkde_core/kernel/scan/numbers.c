#include "scan/tokens.h"

#define MOST_DIGITS 19    /* they fit 64 bits */
#define MOST_EXPONENT 280 /* so that the number is finite and normal */
#define EXACT_POWERS 22   /* 10^22 is the last that a double holds exactly */

/* Returns how many there were. `number` wraps if they are too many. */
static inline ptrdiff_t take_digits(Span *text, uint64_t *number) {
    const uint8_t *first = text->at, *at = first;
    uint64_t digits = *number;
    for (; at < text->end && *at >= '0' && *at <= '9'; at++) digits = 10 * digits + (*at - '0');
    *number = digits;
    return (text->at = at) - first;
}

/* By the grammar of RFC 8259, section 6. */
bool take_number(Span *text, Decimal *number) {
    *number = (Decimal){.is_negative = take(text, '-'), .is_whole = true};
    ptrdiff_t count = take_digits(text, &number->digits);
    if (!count || (count > 1 && text->at[-count] == '0')) return false;
    if (count == 1 && !number->digits) count = 0;
    if (take(text, '.')) {
        const uint8_t *first = text->at;
        if (!count)
            while (take(text, '0')) continue;
        count += take_digits(text, &number->digits);
        if (text->at == first || text->at - first > MOST_EXPONENT) return false;
        number->exponent = first - text->at;
        number->is_whole = false;
    }
    if (take(text, 'e') || take(text, 'E')) {
        bool is_small = !take(text, '+') && take(text, '-');
        uint64_t power = 0;
        ptrdiff_t length = take_digits(text, &power);
        if (length < 1 || length > 3) return false;
        number->exponent += is_small ? -(int)power : (int)power;
        number->is_whole = false;
    }
    /* Parsers differ on whether -0 keeps its sign. */
    if (number->is_negative && number->is_whole && !number->digits) return false;
    return count <= MOST_DIGITS && abs(number->exponent) <= MOST_EXPONENT;
}

static char *put_digits(char *end, uint64_t number) {
    do *--end = '0' + number % 10;
    while (number /= 10);
    return end;
}

/* The nearest double. Where both factors are exact, one operation rounds once (Clinger, 1990). */
double nearest_double(Decimal number) {
    static const double POWERS[EXACT_POWERS + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                    1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                    1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    double size = number.digits;
    if (number.digits >> DBL_MANT_DIG || abs(number.exponent) > EXACT_POWERS) {
        /* Spelled with no decimal point, which strtod takes from the locale. */
        char text[32] = {0}, *start = put_digits(text + sizeof text - 1, abs(number.exponent));
        if (number.exponent < 0) *--start = '-';
        *--start = 'e';
        size = strtod(put_digits(start, number.digits), NULL);
    } else {
        size =
            number.exponent < 0 ? size / POWERS[-number.exponent] : size * POWERS[number.exponent];
    }
    return number.is_negative ? -size : size;
}
