/* Putting the reason for a decision into words. Private to router/. */
#pragma once

#include <stdarg.h>
#include <stdio.h>

#include "dataplane/runtime/writer.h"

/* Appends to `rule`, unless that is NULL. */
__attribute__((format(printf, 2, 3))) static inline void explain(struct writer *rule,
                                                                 const char *format, ...)
{
    char text[512];
    va_list values;

    if (!rule)
        return;
    va_start(values, format);
    vsnprintf(text, sizeof(text), format, values);
    va_end(values);
    writer_put(rule, slice_of(text));
}
