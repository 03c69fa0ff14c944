/* Where a branch that leaves the node is to go (RFC 3261 §16.6, step 7), and where it may not. */
#pragma once

#include "container/branch.h"
#include "sipstack/transport/locate.h"

enum course_reach {
    REACH_ANY,
    REACH_TRUSTED,
    REACH_UNTRUSTED,
    REACH_NONE,
};

/* Its slices live as long as the branch's message. */
struct course {
    const struct sip_request *first; /* of the chain */
    struct flow flow;
    struct flow_order order;
    struct sip_hop hop;
    enum course_reach reach;
    bool spares_trunks; /* no application chose the hop, so it must be no trunk's peer */
    bool has_flow;      /* it is tried first */
    bool has_hop;       /* it is looked up, if there is no flow or that fails */
    bool knows_side;    /* `flow` is where the dialog's other side was met */
    bool is_strict;
    bool is_on_flow; /* that the peer began; a large request keeps to it */
    bool is_pinned;  /* and so does every other */
};

/* Why a hop is not reached when no listener has its transport, or no route leads to it. */
enum sip_reason course_refusal(const struct network *network, enum transport transport,
                               enum sip_reason otherwise);

/* Returns why there is none. */
enum sip_reason course_plan(const struct branch *branch, struct course *course);

/* Sets the flow and order for one server of the hop. Returns why it is not to be used. */
enum sip_reason course_aim(const struct branch *branch, struct course *course,
                           const struct endpoint *peer, enum transport transport);
