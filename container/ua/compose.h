/* Writing a user agent's requests, and carrying a message's content over to another. */
#pragma once

#include "container/request.h"

struct composition {
    struct slice method;
    struct slice target; /* the URI of `to` serves if this is absent or malformed */
    struct slice routes;
    struct slice from[4]; /* joined; with its tag */
    struct slice to;
    struct slice call_id;
    uint32_t cseq;
    struct slice from_tag;
    struct slice to_tag;
    bool has_contact;
    unsigned listener;
};

/*
 * A request without a Via, or NULL. With a `source` it gets that message's content, its
 * Max-Forwards and the parameters of its Contact; without, no body.
 */
struct sip_message *compose_request(struct container *container,
                                    const struct composition *composition,
                                    struct sip_message *source);

/*
 * Adds the body of `source`, and its headers but for those that belong to one leg. They still point
 * into it. Contact is carried over only if it is not a dialog's target.
 */
int compose_content(struct sip_message *message, const struct sip_message *source);

/* The route set of a message's Record-Route as one list; reversed for a response. Or absent. */
struct slice compose_route_set(struct writer *writer, const struct sip_message *message);

/* An address without its tag, in two pieces. */
void compose_without_tag(struct slice address, struct slice pieces[2]);
