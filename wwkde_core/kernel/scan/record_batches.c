/* Walks Kafka's record batches of format 2, uncompressed, as laid out in "Message Format" of its
 * documentation. Integers in a batch's header are big-endian; those in a record are zigzag varints.
 *
 *   batch   0 base offset, 8 length of the rest, 16 format, 21 attributes, 27 base time,
 *           35 latest time, 57 count of records, 61 the records
 *   record  length, attributes, time delta, offset delta, key length, key, value length, value,
 *           headers */
#include "scan/scan.h"

enum { AT_LENGTH = 8, AT_REST = 12, AT_FORMAT = 16, AT_ATTRIBUTES = 21, AT_BASE_TIME = 27 };
enum { AT_LATEST_TIME = 35, AT_COUNT = 57, AT_RECORDS = 61 };
#define COMPRESSION 0x07
#define LOG_APPEND_TIME 0x08

typedef struct {
    const Forms *forms;
    Scanned *next, *end;
    Found found;
} Scan;

static uint64_t big_endian(const uint8_t *bytes, int size) {
    uint64_t number = 0;
    for (int i = 0; i < size; i++) number = number << 8 | bytes[i];
    return number;
}

static inline bool take_varint(Span *bytes, int64_t *number) {
    uint64_t zigzag = 0;
    for (int shift = 0; shift < 64 && bytes->at < bytes->end; shift += 7) {
        zigzag |= (uint64_t)(*bytes->at & 0x7F) << shift;
        if (*bytes->at++ & 0x80) continue;
        *number = (zigzag >> 1) ^ -(zigzag & 1);
        return true;
    }
    return false;
}

/* A length and that many bytes. Null is taken as empty. */
static inline bool take_sized(Span *bytes, Span *part) {
    int64_t size;
    if (!take_varint(bytes, &size) || size < -1 || size > bytes->end - bytes->at) return false;
    *part = (Span){bytes->at, bytes->at + (size < 0 ? 0 : size)};
    bytes->at = part->end;
    return true;
}

static bool read_record(const Forms *forms, const Record *record, int64_t time, Found *found) {
    found->time = time;
    if (read_own_form(record->body, &forms->own, found)) return true;
    for (int i = 0; i < forms->stencil_count; i++) {
        found->time = time;
        if (read_by_stencil(&forms->stencils[i], i, record, found)) return true;
    }
    return false;
}

static bool scan_batch(Scan *scan, Span batch) {
    uint64_t attributes = big_endian(batch.at + AT_ATTRIBUTES, 2);
    if (batch.at[AT_FORMAT] != 2 || attributes & COMPRESSION) return false;
    bool has_one_time = attributes & LOG_APPEND_TIME;
    uint64_t base_offset = big_endian(batch.at, 8);
    uint64_t base_time = big_endian(batch.at + (has_one_time ? AT_LATEST_TIME : AT_BASE_TIME), 8);
    uint64_t count = big_endian(batch.at + AT_COUNT, 4);
    for (batch.at += AT_RECORDS; count; count--) {
        Span bytes;
        Record record;
        int64_t time_delta, offset_delta;
        if (!take_sized(&batch, &bytes) || bytes.at == bytes.end) return false;
        bytes.at++;
        if (!take_varint(&bytes, &time_delta) || !take_varint(&bytes, &offset_delta) ||
            !take_sized(&bytes, &record.key) || !take_sized(&bytes, &record.body) ||
            scan->next == scan->end)
            return false;
        record.has_headers = bytes.at == bytes.end || *bytes.at;
        Found *found = &scan->found;
        bool is_read =
            read_record(scan->forms, &record, base_time + (has_one_time ? 0 : time_delta), found);
        *scan->next++ = (Scanned){base_offset + offset_delta, found->time,
                                  is_read ? names_number(found->name) : NOT_READ};
        found->values += scan->forms->width;
    }
    return batch.at == batch.end;
}

static bool scan_batches(Scan *scan, Span rest) {
    while (rest.end - rest.at >= AT_RECORDS) {
        int64_t length = AT_REST + big_endian(rest.at + AT_LENGTH, 4);
        if (length < AT_RECORDS || length > rest.end - rest.at ||
            !scan_batch(scan, (Span){rest.at, rest.at + length}))
            return false;
        rest.at += length;
    }
    return rest.at == rest.end && scan->next == scan->end;
}

/* Fills `records`, and a row of `values` for each. Returns the names; or a lone 0 unless the bytes
 * are just `count` records. */
API void *scan_records(const uint8_t *data, size_t size, const Forms *forms, Scanned *records,
                       double *values, size_t count, MakeBytes make_bytes) {
    Scan scan = {forms, records, records + count, {.values = values}};
    if (size > UINT32_MAX) return make_bytes("", 1);
    names_start(size);
    if (!scan_batches(&scan, (Span){data, data + size})) return make_bytes("", 1);
    return names_text(make_bytes);
}
