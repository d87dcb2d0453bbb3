/* Work on many independent items, which a second thread may share. */
#pragma once

#include "common/common.h"

/* Does the items from `first` up to `end`. */
typedef void Work(const void *context, size_t first, size_t end);

/* Each thread takes `share` items at a time, so one that is held up delays little. If no second
 * thread can be started, the caller's does them all. */
void share_work(Work *work, const void *context, size_t items, size_t share);
