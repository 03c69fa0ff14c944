/* The dialogs of an anchored call, and which of them has the engine. */
#pragma once

#include "apps/media/anchor.h"
#include "apps/media/negotiation.h"

enum fork_state {
    FORK_EARLY,
    FORK_ANSWERED,
    FORK_ENDED, /* it is remembered, since its 2xx may be repeated */
};

/* The first SIP session may serve several dialogs in turn, so each is known by the callee's tag. */
struct fork {
    struct fork *next;
    uint64_t tag_digest;
    const struct sip_session *sip; /* only ever compared */
    enum fork_state state;
    struct negotiation negotiation;
};

/* The state of the application session. */
struct call {
    struct anchor anchor;
    struct negotiation initial; /* what each fork starts from */
    struct fork *forks;
    struct fork *served;
    bool is_anchored;
};

/* The fork with this tag, which is made if `creates`; or NULL. */
struct fork *call_find_fork(struct app_session *session, struct slice tag,
                            const struct sip_session *sip, bool creates);

/*
 * Has the engine serve the first fork that was answered and has not ended or, before any is, the
 * one that last brought a description. `news` is the fork that just did, or NULL.
 */
void call_serve(struct app_session *session, struct fork *news);

/* The fork may be freed. With the last that was answered, the engine's session ends too. */
void call_end_fork(struct app_session *session, struct fork *fork);

/* The listeners `on_sip_terminated` and `on_end`. */
void call_end_sip_session(struct app_session *session, struct sip_session *sip);
void call_free(struct app_session *session);
