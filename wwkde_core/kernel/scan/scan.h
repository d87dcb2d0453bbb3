/* Reads records straight from fetched bytes, with no Python object for each. It takes only what is
 * plainly the worker's own form, or fits a stencil, and leaves all else to the decoder in
 * wwkde_schemas, against which it is tested.
 *
 * A stencil is a body with holes where records differ. The decoder cuts it, and says which holes
 * are values, the time, or labels. Nothing here knows what the labels mean: together they are the
 * record's name, and the decoder has to have read one record of each name. */
#pragma once

#include "common/common.h"

/* A record that was not read has this in place of its name's number. */
#define NOT_READ -1
/* A name by a stencil starts with this plus the stencil's number. No other has a control byte. */
#define FIRST_STENCIL 2
#define MOST_STENCILS 16
#define BEFORE_LABEL 1
#define MOST_VALUES 64
#define LONGEST_LABELS 2048

/* TEXT ends before a quote, and WORD before a space. Numbers are JSON's. */
enum { TEXT, WORD, DATE, NUMBER, INTEGER, UNSIGNED };
/* A use from 0 up is the place of a value. */
enum { AS_NOTHING = -1, AS_LABEL = -2, AS_TIME = -3 };

typedef struct {
    int32_t before; /* bytes of the stencil's text */
    int32_t form, use;
    int64_t per_second; /* if not 0, the number must be a recent time in this unit */
} Hole;

typedef struct {
    const uint8_t *text;
    const Hole *holes;
    int32_t hole_count, after;
    int64_t longest;
    bool takes_key; /* as its last label */
    bool allows_headers;
} Stencil;

/* The own form counts in a body of at most `longest` bytes, whose time, if any, is in this range.
 */
typedef struct {
    int64_t longest, earliest_time, latest_time;
} Limits;

/* All that may be read. No stencil has more than `width` values. */
typedef struct {
    Limits own;
    const Stencil *stencils;
    int32_t stencil_count, width;
} Forms;

/* One record. `time` is the body's, or else the record's. */
typedef struct {
    int64_t offset, time, name;
} Scanned;

typedef struct {
    const uint8_t *at, *end;
} Span;

typedef struct {
    Span key, body;
    bool has_headers;
} Record;

/* A reader that fails may have changed any of it. */
typedef struct {
    Span name;
    int64_t time;
    double *values;
    uint8_t labels[LONGEST_LABELS];
} Found;

/* Reads {"sensor": "name", "value": 1.5, "timestamp": 1700000000000} in any order, with the time
 * optional. False for anything else, such as a name with an escape. */
bool read_own_form(Span body, const Limits *limits, Found *found);

bool read_by_stencil(const Stencil *stencil, int number, const Record *record, Found *found);

/* Numbers distinct names in the order in which they come. There is one set at a time, which the
 * interpreter lock guards. */
void names_start(size_t most_bytes);
/* NOT_READ if too many names hash alike, or their bytes are too many. */
int64_t names_number(Span name);
/* The names so far, each followed by a 0. */
void *names_text(MakeBytes make_bytes);
