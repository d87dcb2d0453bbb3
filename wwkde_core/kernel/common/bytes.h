/* Stored forms are written and read a field at a time, little-endian, with no padding.
 *
 * A cursor that runs out of bytes fails and stays failed: it writes nothing more, and reads zeros.
 * So a caller goes through all its fields and asks once, at the end. */
#pragma once

#include "common/common.h"

typedef struct {
    uint8_t *bytes;
    size_t size, used;
    bool failed;
} Writer;

typedef struct {
    const uint8_t *bytes;
    size_t size, used;
    bool failed;
} Reader;

static inline Writer writer_into(uint8_t *bytes, size_t size) {
    return (Writer){.bytes = bytes, .size = size};
}

static inline Reader reader_of(const uint8_t *bytes, size_t size) {
    return (Reader){.bytes = bytes, .size = size};
}

/* Fails the reader unless a check on what it read holds. Returns whether it is still good. */
static inline bool require(Reader *reader, bool holds) {
    reader->failed |= !holds;
    return !reader->failed;
}

/* Whether every field was good and no byte is left over. */
static inline bool read_whole(const Reader *reader) {
    return !reader->failed && reader->used == reader->size;
}

/* False for NaN. */
static inline bool within(double value, double low, double high) {
    return value >= low && value <= high;
}

static inline uint64_t little_endian(uint64_t bits) {
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? __builtin_bswap64(bits) : bits;
}

static inline void put_bits(Writer *writer, uint64_t bits, size_t width) {
    writer->failed |= writer->size - writer->used < width;
    if (writer->failed) return;
    uint8_t *at = writer->bytes + writer->used;
    writer->used += width;
    bits = little_endian(bits);
    memcpy(at, &bits, width);
}

static inline uint64_t take_bits(Reader *reader, size_t width) {
    if (!require(reader, reader->size - reader->used >= width)) return 0;
    const uint8_t *at = reader->bytes + reader->used;
    reader->used += width;
    uint64_t bits = 0;
    memcpy(&bits, at, width);
    return little_endian(bits);
}

/* Defines put_NAME(writer, value) and take_NAME(reader). */
#define STORED_TYPE(name, Type, Bits)                           \
    static inline void put_##name(Writer *writer, Type value) { \
        Bits bits;                                              \
        memcpy(&bits, &value, sizeof bits);                     \
        put_bits(writer, bits, sizeof bits);                    \
    }                                                           \
    static inline Type take_##name(Reader *reader) {            \
        Bits bits = (Bits)take_bits(reader, sizeof bits);       \
        Type value;                                             \
        memcpy(&value, &bits, sizeof bits);                     \
        return value;                                           \
    }

STORED_TYPE(u8, uint8_t, uint8_t)
STORED_TYPE(u16, uint16_t, uint16_t)
STORED_TYPE(u32, uint32_t, uint32_t)
STORED_TYPE(u64, uint64_t, uint64_t)
STORED_TYPE(i32, int32_t, uint32_t)
STORED_TYPE(i64, int64_t, uint64_t)
STORED_TYPE(f32, float, uint32_t)
STORED_TYPE(f64, double, uint64_t)
