/* A hash table with linear probing. The names are kept in one text, each followed by a 0. */
#include "scan/scan.h"

/* Names made to collide are left to Python, whose hash they cannot foresee. */
#define MOST_PROBES 32
#define FIRST_PLACES 1024
#define GOLDEN_RATIO 0x9E3779B97F4A7C15u /* 2^64 / φ, Knuth's multiplier */

typedef struct {
    uint32_t hash, start, size, number; /* size 0: empty */
} Place;

static Place *places;
static uint8_t *text;
static size_t place_count, text_size, text_room, name_count;

static uint32_t hash_of(Span name) {
    uint64_t size = name.end - name.at, hash = size, word;
    for (; name.end - name.at > 8; name.at += 8) {
        memcpy(&word, name.at, 8);
        hash = (hash ^ word) * GOLDEN_RATIO;
        hash ^= hash >> 32;
    }
    if (size >= 8)
        memcpy(&word, name.end - 8, 8);
    else
        for (word = 0; name.at < name.end; name.at++) word = word << 8 | *name.at;
    hash = (hash ^ word) * GOLDEN_RATIO;
    return (hash ^ hash >> 32) * GOLDEN_RATIO >> 32;
}

static void make_places(size_t count) {
    places = memset(resize(NULL, count * sizeof *places), 0, count * sizeof *places);
    place_count = count;
}

static void grow(void) {
    Place *old = places;
    size_t old_count = place_count;
    make_places(4 * old_count);
    for (size_t i = 0; i < old_count; i++) {
        if (!old[i].size) continue;
        size_t at = old[i].hash;
        while (places[at & (place_count - 1)].size) at++;
        places[at & (place_count - 1)] = old[i];
    }
    free(old);
}

void names_start(size_t most_bytes) {
    free(places);
    make_places(FIRST_PLACES);
    text = resize(text, text_room = most_bytes + 1);
    text_size = name_count = 0;
}

int64_t names_number(Span name) {
    if (3 * name_count > place_count) grow();
    uint32_t hash = hash_of(name), size = name.end - name.at;
    for (size_t probe = 0; probe < MOST_PROBES; probe++) {
        Place *place = &places[(hash + probe) & (place_count - 1)];
        if (!place->size) {
            if (size >= text_room - text_size) break;
            *place = (Place){hash, text_size, size, name_count++};
            memcpy(text + text_size, name.at, size);
            text_size += size;
            text[text_size++] = 0;
            return place->number;
        }
        if (place->hash == hash && place->size == size &&
            !memcmp(text + place->start, name.at, size))
            return place->number;
    }
    return NOT_READ;
}

void *names_text(MakeBytes make_bytes) { return make_bytes(text, text_size); }
