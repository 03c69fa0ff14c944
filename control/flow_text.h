/* A flow in a reply. */
#pragma once

#include <jansson.h>

#include "dataplane/network.h"

/* Such as "udp:192.0.2.7:5060", or null if the flow has no port. */
static inline json_t *flow_describe(const struct network *network, const struct flow *flow)
{
    char peer[ENDPOINT_TEXT_SIZE];

    return flow->peer.port
               ? json_sprintf("%s:%s", transport_name(network_transport_of(network, flow)),
                              endpoint_format(&flow->peer, peer))
               : json_null();
}
