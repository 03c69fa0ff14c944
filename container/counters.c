#include "container/counters.h"

#include <rte_common.h>

#include "container/session.h"

void counters_allocate(struct settings_file *file, struct application *application)
{
    const char *const *names = application->type->counters;
    size_t count = 0;

    if (!names)
        return;
    while (names[count])
        count++;
    /* The gap keeps two rows out of one cache line. */
    application->counters_stride = count + RTE_CACHE_LINE_SIZE / sizeof(struct counter);
    application->counters = settings_allocate(file, COUNTERS_ROWS * application->counters_stride,
                                              sizeof(struct counter));
}

void app_count(const struct app_session *session, size_t counter, int64_t amount)
{
    const unsigned worker = session->container->stack.runtime->index;

    counter_add(&counters_row(session->application, worker)[counter], amount);
}

void counters_visit(const struct application *application, enum counters_age age,
                    struct counter_visitor *visitor)
{
    const char *const *names = application->type->counters;

    for (size_t i = 0; names && names[i]; i++) {
        const bool is_gauge = i < 64 && application->type->gauges >> i & 1;
        const size_t rows =
            is_gauge && age != COUNTERS_OF_NEWEST ? COUNTERS_SERVICE_ROW : COUNTERS_ROWS;
        uint64_t sum = 0;

        for (size_t row = 0; row < rows; row++)
            sum += counter_read(&counters_row(application, row)[i]);
        if (!is_gauge || age != COUNTERS_OF_STOPPED)
            visitor->visit(visitor, names[i], sum);
    }
}
