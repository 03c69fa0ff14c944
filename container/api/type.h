/* Declaring an application: its settings, its life cycle and its callbacks (chapters 2 and 8). */
#pragma once

#include <errno.h>

#include "config/settings.h"
#include "container/api/command.h"
#include "container/api/node.h"
#include "container/api/subscriber.h"
#include "dataplane/runtime/writer.h"
#include "router/terms.h"
#include "sipstack/message/method.h"

struct app_service;
struct app_session;
struct sip_request;
struct sip_response;
struct sip_session;

/*
 * Every callback is optional. An error from a request callback is answered for the application,
 * with 500 unless a call that it made failed for a reason that has a status of its own.
 */
struct app_handlers {
    /*
     * A request goes to the entry for its method, or else to one of the next two. With no
     * callback, an initial request gets 501, and so does one in a user agent's dialog, but for
     * BYE and PRACK, which get 200. A request in a proxy's dialog goes on unless it is answered.
     */
    int (*on[SIP_METHOD_COUNT])(struct app_session *session, struct sip_request *request);
    int (*on_request)(struct app_session *session, struct sip_request *request);
    int (*on_subsequent_request)(struct app_session *session, struct sip_request *request);

    /* An INVITE was cancelled. Its branches already are; without any, it gets 487. */
    int (*on_cancel)(struct app_session *session, struct sip_request *request);

    /*
     * A response to the application's own request, or one that it is about to proxy upstream,
     * goes to the callback for its class, or else to `on_response`. A proxy sees a 2xx each time
     * it is repeated, and must edit each alike.
     */
    int (*on_provisional)(struct app_session *session, struct sip_response *response);
    int (*on_success)(struct app_session *session, struct sip_response *response);
    int (*on_redirect)(struct app_session *session, struct sip_response *response);
    int (*on_error)(struct app_session *session, struct sip_response *response);
    int (*on_response)(struct app_session *session, struct sip_response *response);

    /* One branch of a proxied request failed. More may be added. */
    int (*on_branch_response)(struct app_session *session, struct sip_response *response);
    /* Every branch failed, and this is the best. A branch added here holds it back (§10.2.4). */
    int (*on_best_response)(struct app_session *session, struct sip_response *response);

    /*
     * After bindings_change(). `error` is 0, -ESTALE for a request out of order, -ENOENT if it is a
     * subscriber's and the address is no longer one, or -ENOMEM.
     */
    int (*on_bindings)(struct app_session *session, struct sip_request *request,
                       const struct aor *aor, int error);
};

struct app_listeners {
    void (*on_begin)(struct app_session *session);
    /* It is about to be invalidated for its age, unless it is given a new expiry. */
    void (*on_expiry)(struct app_session *session);
    /* It has no SIP session and no timer left, and is about to be invalidated unless it is kept. */
    void (*on_ready)(struct app_session *session);
    void (*on_end)(struct app_session *session);

    void (*on_sip_begin)(struct app_session *session, struct sip_session *sip);
    /* Its dialog has ended, for whatever reason. */
    void (*on_sip_terminated)(struct app_session *session, struct sip_session *sip);
    /* It has no dialog and no transaction left, and is about to be invalidated unless it is kept.
     */
    void (*on_sip_ready)(struct app_session *session, struct sip_session *sip);
    void (*on_sip_end)(struct app_session *session, struct sip_session *sip);

    /* A 2xx was never acknowledged. The container then sends BYE. */
    void (*on_no_ack)(struct app_session *session, struct sip_session *sip);
    /* Nor was a reliable provisional response. The INVITE then gets 504, unless it is answered. */
    void (*on_no_prack)(struct app_session *session, struct sip_session *sip);
    /* The session timer or the dialog's lifetime ran out. For a user agent, BYE follows. */
    void (*on_dialog_expired)(struct app_session *session, struct sip_session *sip);

    void (*on_timer)(struct app_session *session, uintptr_t id);
    /* See app_schedule(). */
    void (*on_schedule)(struct app_session *session, struct slice key, struct slice data);
    /* See app_keep_flow(). */
    void (*on_flow_failed)(struct app_session *session, uintptr_t id);
    /* The node has started, or has reloaded. It is called in a session that is made for this. */
    void (*on_start)(struct app_session *session);
    /* A reload has replaced that session's settings. Without this, the session is invalidated. */
    void (*on_stop)(struct app_session *session);
};

struct app_type {
    const char *name; /* the `type` in the configuration */
    const char *help;
    const struct setting *settings;
    size_t settings_size;
    size_t state_size;     /* zeroed for each application session */
    size_t sip_state_size; /* zeroed for each SIP session, or copied to a derived one */

    /*
     * These three run off the workers, and may allocate. A reload starts the application anew, with
     * new settings, and stops the old one only when its last session has ended.
     */

    /* Checks what spans settings, also for `--check`, and reports through the file. */
    void (*check)(struct settings_file *file, void *settings);
    /* Returns NULL, or why it cannot start. Then the router passes over it, or the reload fails. */
    const char *(*start)(void *settings);
    void (*stop)(void *settings);

    /*
     * Initial requests for which this writes the same key share one application session, whichever
     * worker they arrive on (§15.11.2). It must change nothing, and may write no key.
     */
    void (*session_key)(const void *settings, const struct sip_request *request,
                        enum router_region region, struct writer *key);
    /* Requests can be aimed at its sessions, by Replaces, Join or an encoded URI (§15.11). */
    bool is_targetable;
    /* `on_request` takes trusted requests in dialogs that the node does not know. Otherwise: 481.
     */
    bool takes_unknown_dialogs;
    /*
     * The node then challenges those who claim to be subscribers, even while it has none. What such
     * an application passes on unchanged gains no way into a trusted network.
     */
    bool serves_subscribers;
    const struct app_feature *feature;
    const struct app_command *commands;
    const struct app_service *service;
    /* Names in `tandemctl stats`, summed over the applications of the type. Ends with NULL. */
    const char *const *counters;
    uint64_t gauges; /* a bit for each of them that also goes down */

    struct app_handlers handlers;
    struct app_listeners listeners;
};

/* A format for SETTING_PARSED that stores a struct ip_prefix. */
extern const struct setting_format ip_network_format;

/* Formats for SETTING_PARSED that store a struct sip_uri: any URI, and one that can be sent to. */
extern const struct setting_format app_uri_format;
extern const struct setting_format app_hop_format;
