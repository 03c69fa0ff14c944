#include "apps/media/call.h"

enum {
    MOST_FORKS = 64
};

static void destroy(struct app_session *session, struct fork *fork)
{
    struct call *call = app_state(session);
    struct fork **link = &call->forks;

    while (*link != fork)
        link = &(*link)->next;
    *link = fork->next;
    if (call->served == fork)
        call->served = NULL;
    negotiation_clear(session, &fork->negotiation);
    app_free(session, fork);
}

static struct fork *first_in_state(const struct call *call, enum fork_state state)
{
    struct fork *fork = call->forks;

    while (fork && fork->state != state)
        fork = fork->next;
    return fork;
}

/* A callee that invents tags must neither take all memory nor keep a real answer out. */
static struct fork *create(struct app_session *session, uint64_t tag_digest, size_t count)
{
    struct call *call = app_state(session);
    struct fork *oldest = first_in_state(call, FORK_EARLY);

    if (count == MOST_FORKS && !oldest)
        return NULL;
    if (count == MOST_FORKS)
        destroy(session, oldest);
    struct fork *fork = app_allocate(session, sizeof(*fork));
    struct fork **last = &call->forks;

    if (!fork)
        return NULL;
    *fork = (struct fork){.tag_digest = tag_digest};
    negotiation_fork(session, &fork->negotiation, &call->initial);
    while (*last)
        last = &(*last)->next;
    return *last = fork;
}

struct fork *call_find_fork(struct app_session *session, struct slice tag,
                            const struct sip_session *sip, bool creates)
{
    const struct call *call = app_state(session);
    const uint64_t digest = app_stable_number(session, tag);
    struct fork *fork = call->forks;
    size_t count = 0;

    for (; fork && fork->tag_digest != digest; fork = fork->next)
        count++;
    if (!fork && creates)
        fork = create(session, digest, count);
    if (fork && fork->state == FORK_EARLY)
        fork->sip = sip;
    return fork;
}

void call_serve(struct app_session *session, struct fork *news)
{
    struct call *call = app_state(session);

    if (!call->served || call->served->state != FORK_ANSWERED)
        call->served = first_in_state(call, FORK_ANSWERED) ?: news ?: call->served;
    anchor_follow(session, call->served ? call->served->negotiation.latest.pair : (struct pair){0});
}

/* The application session itself lasts as long as the INVITE's transactions, some 32 s more. */
static void close_unless_answered(struct app_session *session)
{
    struct call *call = app_state(session);

    if (first_in_state(call, FORK_ANSWERED))
        return;
    negotiation_clear(session, &call->initial);
    anchor_close(session);
}

void call_end_fork(struct app_session *session, struct fork *fork)
{
    if (fork->state == FORK_EARLY) {
        destroy(session, fork);
    } else {
        fork->state = FORK_ENDED;
        negotiation_clear(session, &fork->negotiation);
        close_unless_answered(session);
    }
    call_serve(session, NULL);
}

void call_end_sip_session(struct app_session *session, struct sip_session *sip)
{
    struct call *call = app_state(session);

    if (!call->is_anchored)
        return;
    for (struct fork *fork = call->forks, *next; fork; fork = next) {
        next = fork->next;
        if (fork->sip == sip && fork->state != FORK_ENDED)
            call_end_fork(session, fork);
    }
    if (!sip_session_request(sip))
        close_unless_answered(session);
}

void call_free(struct app_session *session)
{
    struct call *call = app_state(session);

    while (call->forks)
        destroy(session, call->forks);
    negotiation_clear(session, &call->initial);
    if (call->anchor.call_id.data)
        anchor_free(session);
}
