/* What a worker counts below SIP. Each way of dropping a packet has its own name. */
#pragma once

#include "dataplane/flood/counters.h"
#include "dataplane/net/counters.h"
#include "dataplane/sctp/counters.h"
#include "dataplane/stream/counters.h"
#include "dataplane/stream/tls/counters.h"
#include "dataplane/stream/websocket/counters.h"
#include "dataplane/tcp/counters.h"

#define DATAPLANE_COUNTERS(X) \
    NET_COUNTERS(X)           \
    FLOOD_COUNTERS(X)         \
    TCP_COUNTERS(X) SCTP_COUNTERS(X) STREAM_COUNTERS(X) TLS_COUNTERS(X) WEBSOCKET_COUNTERS(X)

enum dataplane_counter {
#define X(id, name, help) COUNT_##id,
    DATAPLANE_COUNTERS(X)
#undef X
    DATAPLANE_COUNTER_COUNT
};
