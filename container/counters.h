/* The counters that an application's type declares. Each thread that counts has a row of its own.
 */
#pragma once

#include "container/application.h"
#include "dataplane/runtime/counter.h"

enum {
    COUNTERS_SERVICE_ROW = DATAPLANE_MAX_WORKERS, /* those before it are the workers' */
    COUNTERS_ROWS,
};

/* They live as long as the file. A failure is reported. */
void counters_allocate(struct settings_file *file, struct application *application);

static inline struct counter *counters_row(const struct application *application, size_t row)
{
    return application->counters + row * application->counters_stride;
}

enum counters_age {
    COUNTERS_OF_NEWEST,
    COUNTERS_OF_REPLACED, /* its service's gauges say what its successor's do, and are left out */
    COUNTERS_OF_STOPPED,  /* all gauges are */
};

/* Any core may call. */
void counters_visit(const struct application *application, enum counters_age age,
                    struct counter_visitor *visitor);
