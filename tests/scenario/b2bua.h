/* Steps that the scenarios of the `b2bua` application share. */
#pragma once

#include "tests/scenario/rig.h"

static inline void start(const char *settings)
{
    rig_start(.applications = text_format("{ name = \"relay\"; type = \"b2bua\"; %s }", settings));
}

static inline struct call connected(const char *invite)
{
    struct call call = call_starts(caller, callee, invite);

    call_connects(&call);
    return call;
}

static inline const char *sdp(const char *owner, unsigned version)
{
    return text_format("v=0\r\no=%s 7 %u IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"
                       "m=audio %u RTP/AVP 0\r\n",
                       owner, version, 4000 + 2 * version);
}

static inline const char *with_sdp(const char *message, const char *owner, unsigned version)
{
    return with_body(message, "application/sdp", sdp(owner, version));
}

static inline const char *invite_with(const char *line)
{
    const char *invite = with_sdp(request_from(caller, "INVITE"), "alice", 1);

    return line ? with_header(invite, line) : invite;
}

/* The callee's response in another of its dialogs, as from a proxy that forked. */
static inline const char *from_fork(const char *response)
{
    return replaced(replaced(response, "tag=callee", "tag=fork"), "<sip:callee@", "<sip:fork@");
}

static inline const char *reliably(const char *response, unsigned rseq)
{
    return with_header(with_header(response, "Require: 100rel"), text_format("RSeq: %u", rseq));
}

static inline const char *prack_of(const char *response)
{
    return with_header(
        in_dialog(caller, response, "PRACK"),
        text_format("RAck: %s %s", header(response, "RSeq"), header(response, "CSeq")));
}

/* A request and its 200 pass from end to end. Returns the request as it arrived. */
static inline const char *relayed(struct peer *from, struct peer *to, const char *request)
{
    const char *method = kind_of(sends(from, request));
    const char *arrived = gets(to, method);

    answers(to, arrived, 200);
    gets(from, text_format("200 %s", method));
    return arrived;
}

static inline const char *accepts(struct peer *peer, const char *method)
{
    const char *request = gets(peer, method);

    answers(peer, request, 200);
    return request;
}

/* Returns the re-INVITE as it arrived. */
static inline const char *reinvites(struct peer *from, struct peer *to, const char *invite)
{
    sends(from, invite);
    gets(from, "100");
    return gets(to, "INVITE");
}

static inline const char *completes(struct peer *from, struct peer *to, const char *response)
{
    sends(to, response);
    const char *answer = gets(from, "200 INVITE");
    sends(from, in_dialog(from, answer, "ACK"));
    gets(to, "ACK");
    return answer;
}

static inline void ends_cancelled(struct peer *peer, const char *invite)
{
    accepts(peer, "CANCEL");
    answers(peer, invite, 487);
    gets(peer, "ACK");
}

static inline void caller_cancels(const struct call *call)
{
    sends(caller, cancel_of(call->sent));
    gets(caller, "200 CANCEL");
    sends(caller, ack_of(call->sent, gets(caller, "487")));
}

#define WITH_TIMER TO_CALLEE "session_interval_s = 120; min_session_interval_s = 100;"

static inline const char *timed(const char *message, const char *value)
{
    return with_header(with_header(message, "Supported: timer"),
                       text_format("Session-Expires: %s", value));
}
