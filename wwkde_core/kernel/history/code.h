/* A number in three bytes: the first 23 bits of a double, which keep its whole range, and a bit
 * that says whether that double is measured from an origin or from 0. The nearer of the two is
 * taken, and the error is at most 1/4096 of the distance to it. */
#pragma once

#include "common/common.h"

#define CODE_BYTES 3
#define CODE_BITS 23
#define CODE_FRACTION_BITS 11
#define FROM_ORIGIN (1u << CODE_BITS)
/* Leaves room to round up. */
#define LARGEST_CODED 1.79e308

typedef uint32_t Code;

static inline Code encode_number(double x, double origin) {
    if (RARELY(!(fabs(x) < LARGEST_CODED))) {
        if (isnan(x)) return FROM_ORIGIN - 1;
        x = copysign(LARGEST_CODED, x);
    }
    bool from_origin = fabs(x - origin) < fabs(x);
    double offset = x - origin * from_origin;
    uint64_t bits;
    memcpy(&bits, &offset, sizeof bits);
    bits = (bits + ((uint64_t)1 << (63 - CODE_BITS))) >> (64 - CODE_BITS);
    return (Code)bits | from_origin * FROM_ORIGIN;
}

static inline double code_offset(Code code) {
    uint64_t bits = (uint64_t)code << (64 - CODE_BITS);
    double offset;
    memcpy(&offset, &bits, sizeof offset);
    return offset;
}

static inline double decode_number(Code code, double origin) {
    return code_offset(code) + origin * (code >> CODE_BITS);
}
