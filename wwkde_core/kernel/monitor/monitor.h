/* The idea of this folder: one key's whole path. A reading is placed by the model (expect/), judged
 * by the detector (detect/), reported if it opens or ends an incident, and only then learned. */
#pragma once

#include "detect/novelty.h"
#include "history/history.h"
#include "monitor/incident.h"
#include "monitor/sketches.h"

/* An opening or an ending. An opening is finished from the sketches when they are next at hand. */
typedef struct {
    Incident incident;
    bool is_finished;
    int32_t waiting; /* readings in the block before it */
    Outlook outlook;
    Novel novel;
} Change;

typedef struct {
    uint64_t learned; /* readings in the sketches */
    int32_t block_length;
    Block block;
    /* At most one is set: in readings, or in milliseconds; and the elapsed time at the last block.
     */
    double half_life, half_life_time, block_began;
    double unseen_score;                   /* of a value that nothing yet resembles */
    double reading_band[3], error_band[3]; /* of the two sketches */
    double gap[2]; /* the stretch between the readings' modes that is far from both, if any */
    Rule rule;
    double eagerness;
    Zone zone;
    Sketches *sketches; /* NULL while parked */
    Settings settings;
    size_t change_count;
    Change *changes;
    int64_t excursion_began;
    Detector detector;
    Novelty novelty;
    History history;
    Model model;
    Incident incident; /* the open one, if its n is not 0 */
} Monitor;

/* What a caller may ask for each reading. */
typedef struct {
    double score, density_score, low, expected, high;
} Traced;

API Monitor *monitor_new(const Settings *settings, double half_life_time);
API void monitor_free(Monitor *monitor);
/* The zone's table must outlive the monitor. */
API void monitor_configure(Monitor *monitor, const Rule *rule, const int64_t *zone,
                           int32_t changes);
API void monitor_set_half_life(Monitor *monitor, double readings, double time);

/* Judges and learns. `times` and `trace` may be NULL. Returns the number of incidents' changes,
 * held until they are taken or the next call; or -1, with nothing learned, if a reading is not
 * finite. While parked: no trace, no more than monitor_room() readings, and changes must be taken
 * before the next call. */
API int64_t monitor_observe(Monitor *monitor, const double *values, const int64_t *times,
                            size_t count, Traced *trace);
/* An array of Incident. Not while parked. */
API void *monitor_take_changes(Monitor *monitor, MakeBytes make_bytes);
/* Both of those at once, so that no other thread comes between; one byte if a reading is not
 * finite. `first` is the index of the first reading, where a long call comes in parts. */
API void *monitor_run(Monitor *monitor, const double *values, const int64_t *times, size_t count,
                      Traced *trace, size_t first, MakeBytes make_bytes);

API uint64_t monitor_count(const Monitor *monitor);
API size_t monitor_room(const Monitor *monitor);
/* In milliseconds, and 0 while unknown. */
API int64_t monitor_patience(const Monitor *monitor);
API double monitor_rhythm(const Monitor *monitor);
API double monitor_half_life_time(const Monitor *monitor);
API size_t monitor_resident_bytes(const Monitor *monitor);
API const Settings *monitor_settings(const Monitor *monitor);
API History *monitor_history(Monitor *monitor);

/* None of these while parked. */
API void *monitor_incident(Monitor *monitor, MakeBytes make_bytes);
API void *monitor_fit(Monitor *monitor, MakeBytes make_bytes);
/* The Plan, the Profiles and, unless the plan is the all-time density, the shape. */
API void *monitor_expectation(Monitor *monitor, MakeBytes make_bytes);

/* While parked: all that follows the parked bytes. */
API void *monitor_write(Monitor *monitor, MakeBytes make_bytes);

/* NULL unless the bytes are exactly one sound monitor of that version. */
API Monitor *monitor_read(const uint8_t *bytes, size_t size, int32_t version);

/* Writes the sketches out and frees them; and takes them back, if the bytes are sound. */
API void *monitor_park(Monitor *monitor, MakeBytes make_bytes);
API bool monitor_unpark(Monitor *monitor, const uint8_t *bytes, size_t size);

/* Does the work of the next monitor_fit and monitor_expectation. It must have had a reading. */
void monitor_fit_ahead(Monitor *monitor);

/* Teaches the sketches the block. */
void monitor_refresh(Monitor *monitor);
void monitor_finish_changes(Monitor *monitor);
/* For the block that waits, in readings, or 0. */
double monitor_block_half_life(const Monitor *monitor);
