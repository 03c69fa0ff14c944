/*
 * Sessions (chapter 6) and timers (chapter 9).
 *
 * An application session holds an application's state, its timers and its SIP sessions. A SIP
 * session is its part in one dialog, or in one request that makes none. When a request forks, each
 * further dialog gets a SIP session derived from the first.
 */
#pragma once

#include "router/terms.h"
#include "sipstack/message/uri.h"

struct app_handlers;
struct app_session;
struct sip_request;
struct sip_session;

/* Application sessions */

const char *app_name(const struct app_session *session);
const void *app_settings(const struct app_session *session);
void *app_state(struct app_session *session);

/*
 * For state whose size varies: a block of up to 128 KB from the worker's pool, with undefined
 * contents; or NULL. The application frees it, at the latest in `on_end`. Freeing accepts NULL.
 */
void *app_allocate(struct app_session *session, size_t size);
void app_free(struct app_session *session, void *block);

/* Its SIP sessions, one after another; NULL gives the first, and follows the last. */
struct sip_session *app_next_sip_session(const struct app_session *session,
                                         const struct sip_session *previous);

/*
 * Counted from now, and cut to 24 days. The default is 0, for never; but while the session or one
 * of its SIP sessions is kept, 0 stands for the dialog lifetime.
 */
int app_set_expiry(struct app_session *session, uint32_t seconds);

/* A kept session is not invalidated when it is ready, but at its expiry or the dialog lifetime. */
int app_keep(struct app_session *session, bool keep);

/* Stops its timers and invalidates its SIP sessions. Returns -EALREADY the second time. */
int app_invalidate(struct app_session *session);

/* A number that names the session and cannot be guessed. */
int app_session_id(struct app_session *session, uint64_t *id);

/* Another session of the same application on this worker, or NULL. */
struct app_session *app_find_by_id(const struct app_session *session, uint64_t id);
struct app_session *app_find_by_key(const struct app_session *session, struct slice key);

/* Writes `uri` with a parameter that aims an initial request at this session (§15.11.3). */
int app_encode_uri(struct app_session *session, const struct sip_uri *uri, struct writer *encoded);

/* Timers */

enum app_timer_mode {
    APP_TIMER_ONCE,
    APP_TIMER_FIXED_RATE,  /* each expiry is one period after the last was due */
    APP_TIMER_FIXED_DELAY, /* each expiry is one period after the last was delivered */
};

/* `id` is the application's choice, and replaces a timer that has it. The resolution is 10 ms. */
int app_timer_start(struct app_session *session, uintptr_t id, enum app_timer_mode mode,
                    uint32_t delay_ms, uint32_t period_ms);

/* After this, `on_timer` is not called for it, even if it is already due. Or -ENOENT. */
int app_timer_cancel(struct app_session *session, uintptr_t id);

/* SIP sessions */

enum sip_session_state {
    SIP_SESSION_INITIAL,
    SIP_SESSION_EARLY,
    SIP_SESSION_CONFIRMED,
    SIP_SESSION_TERMINATED,
};

enum sip_session_state sip_session_state(const struct sip_session *sip);

/* Its `sip_state_size` bytes. */
void *sip_session_data(struct sip_session *sip);

enum router_region sip_session_region(const struct sip_session *sip);

/* Whom the router chose it for. Ask first before the initial request is answered; then it lasts. */
struct slice sip_session_subscriber(struct sip_session *sip);

/* The initial request, until that has had a final response; otherwise NULL. */
struct sip_request *sip_session_request(const struct sip_session *sip);

/* Its later messages go to these callbacks instead of the type's (§6.2.6). NULL undoes that. */
void sip_session_set_handlers(struct sip_session *sip, const struct app_handlers *handlers);

/* As app_keep(). */
int sip_session_keep(struct sip_session *sip, bool keep);

/* A proxy drops out of its dialog's path. A user agent hangs up, and is told nothing more. */
int sip_session_invalidate(struct sip_session *sip);
