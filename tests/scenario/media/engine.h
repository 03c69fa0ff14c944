/*
 * Stand-ins for rtpengine, on loopback sockets, and the steps that the `media` scenarios share. An
 * engine rewrites only the address 192.0.2.1. tests/e2e/test_media.py has the real one.
 */
#pragma once

#include "tests/scenario/b2bua.h"

#define AT_FIRST "c=IN IP4 203.0.113.1\r\n"
#define AT_SECOND "c=IN IP4 203.0.113.2\r\n"
#define REFUSED "m=audio 0 RTP/AVP 0\r\n"

struct engine {
    bool is_stalled;     /* what it is sent waits in its socket */
    unsigned losses;     /* so many of the next datagrams are lost */
    const char *failure; /* its reply to each offer and answer, if set */
    const char *log;
    const char *last;     /* offer or answer, whole */
    const char *sessions; /* each call-id, between < and > */
    const char *cookies;
    int socket;
    uint16_t port;
};

extern struct engine *const first_engine, *const second_engine;

/*
 * `chain` is the router's list, from "media", "relay" (a proxy to the callee), "fork" (to three)
 * and "border" (a b2bua). `settings` are more of media's.
 */
void media_start(const char *chain, unsigned engine_count, const char *settings);

/* The commands since the last check, as in "offer caller 4002, answer 4004, delete". */
#define engine_got(engine, commands) CHECK_TEXT(engine_take_log(engine), commands)
const char *engine_take_log(struct engine *engine);

void engine_resume(struct engine *engine);

/* Its port then refuses datagrams. */
void engine_kill(struct engine *engine);

/* No engine may have a session, even before the timers are run out. */
#define media_finish() HERE(media_close())
void media_close(void);

/* The message has this description, by way of the first engine. */
#define is_anchored(message, owner, version) \
    CHECK_TEXT(body_of(message), anchored(sdp(owner, version), 1))
const char *anchored(const char *description, unsigned engine_number);

static inline const char *described(const struct peer *peer, const char *request, unsigned status,
                                    unsigned version)
{
    return with_sdp(response_to(peer, request, status), peer == caller ? "alice" : "bob", version);
}

/* Alice offers version 1, and Bob answers with version 2. The logs are then empty. */
struct call anchored_call(void);
