/* A call record as one line of JSON or CSV. This is a stored format: see docs/records.md. */
#pragma once

#include "container/application.h"
#include "container/records/record.h"
#include "container/records/settings.h"

enum {
    RECORD_FORMAT_VERSION = 1
};

/* What all lines have in common. */
struct record_style {
    enum records_format format;
    const char *node;
    const char *const *application_names; /* by `name_id` */
    uint64_t run;                         /* tells this start of the node from others */
    uint64_t epoch_ms;                    /* when the workers' clock began, since 1970 */
};

/* What a file starts with, which is nothing in JSON Lines. */
void record_write_heading(struct writer *writer, const struct record_style *style);

void record_write_line(struct writer *writer, const struct record_style *style, uint64_t serial,
                       const struct record *record);
