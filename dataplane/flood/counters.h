/* What a worker counts of floods. */
#pragma once

#define FLOOD_COUNTERS(X)                                                                        \
    X(BANS_EARNED, "bans_earned", "Times that a source was banned for its rate")                 \
    X(DROP_BANNED, "drop_banned", "A packet from a source that is banned or denied")             \
    X(DROP_RATE_LIMIT, "drop_rate_limit", "A datagram over its source's rate")                   \
    X(DROP_AMPLIFYING, "drop_amplifying", "A reply to a network that has had more than it sent") \
    X(CLOSED_FLOODING, "closed_flooding", "Its peer is banned, or went over its rate")
