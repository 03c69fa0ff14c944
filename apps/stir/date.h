/* The Date header (RFC 3261 §20.17). Not for workers: the C library takes a lock for dates. */
#pragma once

#include "container/app.h"

enum {
    DATE_SIZE = 40
};

/* Seconds since 1970, or -1 if the text is no date. */
int64_t date_parse(const char *text);
void date_format(int64_t seconds, char text[DATE_SIZE]);

static inline bool date_is_fresh(int64_t seconds, int64_t now, uint32_t freshness_s)
{
    return seconds >= now - freshness_s && seconds <= now + freshness_s;
}

/* This one is for workers. The copy is empty without a Date, and too long a one is cut. */
static inline void date_copy(const struct sip_message *request, char text[DATE_SIZE])
{
    struct writer writer = writer_on(text, DATE_SIZE);

    writer_put(&writer, slice_head(sip_header_get(request, "Date", 0), DATE_SIZE - 1));
    writer_put_char(&writer, '\0');
}
