/* Finding the session that an initial request is aimed at (JSR 289 §15.11), and its worker. */
#pragma once

#include "container/request.h"

/* A request that has been moved this often stays where it is. */
enum {
    TARGETING_MAX_MOVES = 4
};

struct target {
    unsigned worker;
    unsigned moves;              /* to record in the request, if the worker is another */
    struct app_session *session; /* of the application, on this worker; or NULL */
};

/* The dialog that a Replaces or Join names (RFC 3891, RFC 3911). */
struct dialog_name {
    struct slice call_id;
    struct slice to_tag;
    struct slice from_tag;
    struct slice parameters;
};

struct named_leg {
    struct sip_session *sip; /* a user agent in that dialog, or NULL */
    bool is_remote;          /* the name is meant for its peer, not for it */
    int continues_on;        /* the worker that the dialog's call was moved to, or -1 */
};

bool targeting_parse_name(struct slice value, struct dialog_name *name);

/* Looks on this worker only. */
struct named_leg targeting_find_leg(const struct container *container,
                                    const struct dialog_name *name);

/* The same, for the request's own Replaces or Join. */
struct named_leg targeting_named_leg(const struct container *container,
                                     const struct sip_message *request);

/* For the router: the application that the request's message, or a branch's, is aimed at here. */
int targeting_application(const struct sip_request *request, const struct sip_message *message);

/* By encoded URI, then by Replaces or Join, then by the application's key (§15.11.5). */
struct target targeting_choose(struct sip_request *request, const struct application *application,
                               enum router_region region);

/* A new session, under the request's key if it has one; or NULL. */
struct app_session *targeting_create(struct sip_request *request,
                                     const struct application *application,
                                     enum router_region region);

/* Any core may call. The worker that has the session with this key. */
unsigned targeting_home(const struct container *container, const struct application *application,
                        struct slice key);

/* The one that has the session with this id. */
unsigned targeting_worker_of(uint64_t id);

/* These look on this worker only, and in every edition. */
struct app_session *targeting_find_by_id(const struct container *container,
                                         const struct application *application, uint64_t id);
struct app_session *targeting_find_by_key(const struct container *container,
                                          const struct application *application, struct slice key);

/* On that worker: the session, which is made if there is none; or NULL. */
struct app_session *targeting_open_keyed(struct container *container,
                                         const struct application *application, struct slice key);

/* Takes the session out of the table. */
void targeting_forget(struct app_session *session);
