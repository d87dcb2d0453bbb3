/* Many keys' readings in one call, so that Python does nothing for a key that has no news. */
#pragma once

#include "monitor/monitor.h"

/* A monitor after its run of readings. `changes` is -1 if one of them was not finite. */
typedef struct {
    int64_t changes, patience, nbytes, room;
    double rhythm;
} Outcome;

/* Gives each monitor the readings from its start to the next one's. No monitor comes twice, and a
 * parked one has room. With `may_share` a second thread takes some, which changes no result. */
API void batch_observe(Monitor *const *monitors, const int64_t *starts, size_t runs,
                       const double *values, const int64_t *times, Outcome *outcomes,
                       bool may_share);

/* Fits what a snapshot of each will need. None is parked. */
API void batch_fit(Monitor *const *monitors, size_t count, bool may_share);
