/* The pieces of a body. Each `take_` moves past one, or returns false. */
#pragma once

#include "scan/scan.h"

/* digits * 10^exponent */
typedef struct {
    uint64_t digits;
    int exponent;
    bool is_negative, is_whole;
} Decimal;

static inline bool take(Span *text, char wanted) {
    if (text->at == text->end || *text->at != wanted) return false;
    text->at++;
    return true;
}

static inline bool take_bytes(Span *text, const void *wanted, ptrdiff_t size) {
    if (text->end - text->at < size || memcmp(text->at, wanted, size)) return false;
    text->at += size;
    return true;
}

/* Up to `end`, a backslash or a control character; maybe nothing. */
static inline Span take_plain(Span *text, char end) {
    const uint8_t *first = text->at, *at = first;
    while (at < text->end && *at >= ' ' && *at != end && *at != '\\') at++;
    return (Span){first, text->at = at};
}

/* Leaves out those that are too long or too large to be read exactly, and -0. */
bool take_number(Span *text, Decimal *number);
double nearest_double(Decimal number);

/* 2024-02-20T15:02:21, then maybe a fraction and maybe Z or +01:00. No zone is UTC. */
bool take_date(Span *text, int64_t *milliseconds);
