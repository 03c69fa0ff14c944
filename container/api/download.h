/* Fetches one URL by HTTP or HTTPS, whenever asked, within bounds. For a service, not a worker. */
#pragma once

#include "dataplane/address.h"

struct download;
struct event_base;

/* What it points to outlives the download. */
struct download_order {
    const char *url;
    const char *authorities; /* a PEM file, or NULL for the system's */
    size_t limit;            /* in bytes */
    uint32_t timeout_ms;     /* for all of it, redirects included */
    bool is_https_only;
    /* If set, is asked before every connection, so that no name or redirect gets round it. */
    bool (*may_connect)(void *context, const struct ip_address *address);
    /* `problem` is NULL if the whole body has come. It may close the download, when done with that.
     */
    void (*done)(void *context, const char *problem);
    void *context;
};

/* NULL for want of memory, and always in a build without libcurl. */
struct download *download_open(struct event_base *base, const struct download_order *order);

/* Abandons a fetch without calling `done`. Accepts NULL. */
void download_close(struct download *download);

/* Calls `done` once, at once or later. The fetch before must be done, and its body discarded. */
void download_start(struct download *download);

/* From `done` until it is discarded. Any thread may read it. */
struct slice download_body(const struct download *download);
void download_discard(struct download *download);
