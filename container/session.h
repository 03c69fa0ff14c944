/*
 * An application's part in one call.
 *
 * Each session refers to the one before it in the chain, and a dialog refers to the last, so a
 * fork makes a tree and each dialog's application path is the way from its leaf to the root.
 */
#pragma once

#include "container/container.h"

enum {
    SESSION_MAX_CHAIN = 32
};

struct app_session {
    const struct application *application;
    struct app_session *previous;
    struct sip_request *request; /* the initial one, while that lasts */
    uint32_t references;
    uint8_t depth; /* 1 for the first of a chain */
    bool record_route;
    max_align_t state[];
};

/* A session with one reference, or NULL. */
struct app_session *session_create(struct container *container,
                                   const struct application *application,
                                   struct app_session *previous);

/* These accept NULL. */
struct app_session *session_hold(struct app_session *session);
void session_release(struct container *container, struct app_session *session);

/* Lists the sessions that record-route, from `last` back to the first. Returns how many. */
size_t session_path(struct app_session *last, struct app_session *path[SESSION_MAX_CHAIN]);
