/* A node with `trunk_route`. The trunks one, two and three are at callee, callee2 and callee3. */
#pragma once

#include "tests/scenario/subscribers/support.h"

#define TRUNK(name, host, more) \
    "{ name = \"" name "\"; peers = [ \"sip:198.18.0." #host ":5070\" ]; " more " }"
#define THREE_TRUNKS(one, two) \
    TRUNK("one", 3, one) "," TRUNK("two", 4, two) "," TRUNK("three", 5, "")
#define ONE_THEN_TWO "routes = ( { trunks = [ \"one\", \"two\" ]; } );"
#define BEHIND_B2BUA "rules = { ALL = [ \"border\", \"out\" ]; };"

static inline void trunks_open(const char *trunks, const char *out, struct rig_options options)
{
    options.applications = text_format("{ name = \"border\"; type = \"b2bua\"; },"
                                       "{ name = \"out\"; type = \"trunk_route\"; %s } %s",
                                       out, options.applications ? options.applications : "");
    options.router = options.router ? options.router : "rules = { ALL = [ \"out\" ]; };";
    options.more = text_format("trunks = ( %s ); %s", trunks, options.more ? options.more : "");
    rig_open(options);
}

#define trunks_start(trunks, out, ...) \
    HERE(trunks_open(trunks, out, (struct rig_options){__VA_ARGS__}))

/* An INVITE to a URI, or to a user of example.com. */
static inline const char *dial_from(struct peer *peer, const char *target)
{
    return with_uri(request_from(peer, "INVITE"),
                    strchr(target, ':') ? target : text_format("sip:%s@example.com", target));
}

static inline const char *trunk_passes(struct peer *from, struct peer *to, const char *invite)
{
    struct call call = peer_start_call(from, to, invite);

    peer_fail_call(&call, 486);
    return call.invite;
}

/* The INVITE reaches the peer, who is busy. Returns what the peer got. */
#define passes(from, to, invite) HERE(trunk_passes(from, to, invite))

/* The peer gets the INVITE, turns it down, and gets its ACK. */
#define declines(peer, status) (answers(peer, gets(peer, "INVITE"), status), gets(peer, "ACK"))

static inline const char *trunk_failure(struct peer *peer, const char *invite, const char *status)
{
    const char *failure = peer_get(peer, status);

    peer_send(peer, ack_of(invite, failure));
    return failure;
}

/* The caller gets this failure, and acknowledges it. */
#define hears(peer, invite, status) HERE(trunk_failure(peer, invite, status))

#define calls_on_trunks() rig_counter("trunk_calls_active")
