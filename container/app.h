/*
 * All that an application includes. The model is JSR 289's.
 *
 * An application is a table of callbacks. They run on the worker that owns the call, one at a
 * time, and must not block or allocate. What a callback asks for is recorded, and carried out
 * after it returns, so no callback runs inside another of the same session.
 *
 * A request, response or message, and every slice read from one, is valid until the callback
 * returns. Functions give 0 or a negative errno; one that fails sends nothing.
 */
#pragma once

#include <errno.h>

#include "config/settings.h"
#include "sipstack/message/address.h"
#include "sipstack/message/method.h"
#include "sipstack/message/status.h"
#include "sipstack/message/uri.h"

struct app_session;
struct sip_message;
struct sip_request;
struct sip_response;

/*
 * Every callback is optional. An error from a request callback is answered for the application,
 * with 500 unless a call that it made failed for a reason that has a status of its own.
 */
struct app_type {
    const char *name; /* the `type` in the configuration */
    const char *help;
    const struct setting *settings;
    size_t settings_size;
    size_t state_size; /* zeroed for each session */

    /* An initial request, in a new session. It must be proxied or answered. Without this: 501. */
    int (*on_request)(struct app_session *session, struct sip_request *request);
    /* A request in a dialog that the session record-routed. It goes on unless it is answered. */
    int (*on_subsequent_request)(struct app_session *session, struct sip_request *request);
    /* The caller cancelled. The branches already are. */
    int (*on_cancel)(struct app_session *session, struct sip_request *request);

    /* One branch failed. More may be added. */
    int (*on_branch_response)(struct app_session *session, struct sip_response *response);
    /* Every branch failed, and this is the best. A branch added here holds it back (§10.2.4). */
    int (*on_best_response)(struct app_session *session, struct sip_response *response);
    /* Any response is about to go upstream. A repeated 2xx must be edited as the first was. */
    int (*on_response)(struct app_session *session, struct sip_response *response);

    /* The session's transactions and dialogs are all gone. */
    void (*on_end)(struct app_session *session);
};

/* Formats for SETTING_PARSED that store a struct sip_uri: any URI, and one that can be sent to. */
extern const struct setting_format app_uri_format;
extern const struct setting_format app_hop_format;

/* Sessions */

const char *app_name(const struct app_session *session);
const void *app_settings(const struct app_session *session);
void *app_state(struct app_session *session);

/* Requests */

enum sip_method sip_request_method(const struct sip_request *request);

/* Valid until this function is next called. */
const struct sip_uri *sip_request_uri(const struct sip_request *request);

/* Edits apply to the branches that are added after them. */
struct sip_message *sip_request_message(const struct sip_request *request);

/* True if it came from a network in its interface's `trusted` list. */
bool sip_request_is_trusted(const struct sip_request *request);

/*
 * Answers the request. A NULL phrase stands for the usual one. If `response` is not NULL it is
 * given the message, to add headers to. While branches are open, a failure competes with their
 * responses (§10.2.3). Returns -EALREADY after a final response, and -ENOTSUP for a 2xx that
 * would make a dialog.
 */
int sip_request_respond(struct sip_request *request, unsigned status, const char *phrase,
                        struct sip_message **response);

/* Responses */

unsigned sip_response_status(const struct sip_response *response);
struct sip_message *sip_response_message(const struct sip_response *response);

/* The request that it answers. Its message is gone, and NULL, once it has had a final response. */
struct sip_request *sip_response_request(const struct sip_response *response);

/* Headers and bodies. Names are full or compact, in any letter case. */

/* The value of the header's line number `index`, from 0, as written; or SLICE_NONE. */
struct slice sip_header_get(const struct sip_message *message, const char *name, size_t index);

/* The same for the items of a comma list, counted across the header's lines. */
struct slice sip_header_get_item(const struct sip_message *message, const char *name, size_t index);

/*
 * These return -EINVAL for a name or value that would add a line of its own, and -EPERM for the
 * headers that the container keeps: Via, From, To, Call-ID, CSeq, Route, Record-Route, Path,
 * RSeq, RAck, Max-Forwards and Content-Length.
 */
int sip_header_add(struct sip_message *message, const char *name, struct slice value);
int sip_header_set(struct sip_message *message, const char *name, struct slice value);
int sip_header_remove(struct sip_message *message, const char *name);

struct slice sip_body_get(const struct sip_message *message);
int sip_body_set(struct sip_message *message, const char *content_type, struct slice body);

/* Proxying the session's initial request (chapter 10) */

/*
 * Adds a branch to `target`, or with the Request-URI unchanged if that is NULL. A target that has
 * a branch already is ignored. Returns -EALREADY once the request is answered or cancelled, or a
 * branch has had a 6xx.
 */
int proxy_to(struct app_session *session, const struct sip_uri *target);

/*
 * The same, but the request leaves the node for `hop`, whatever its Route and Request-URI say. In
 * a chain, the first application to name a hop decides.
 */
int proxy_to_hop(struct app_session *session, const struct sip_uri *target,
                 const struct sip_uri *hop);

/* Off unless set, which must be before the first branch. */
int proxy_set_record_route(struct app_session *session, bool record_route);

/* On unless set. Off, each branch starts when the one before it has failed. */
int proxy_set_parallel(struct app_session *session, bool parallel);

/* On unless set: the Contacts of a 3xx from a trusted network become branches. */
int proxy_set_recurse(struct app_session *session, bool recurse);

/* Gives each branch that starts later this long, in place of timer C; then it fails with 408. */
int proxy_set_timeout(struct app_session *session, uint32_t milliseconds);

/* Cancels the open branches. More may be added. */
int proxy_cancel(struct app_session *session);
