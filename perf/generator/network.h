/* UDP over IPv4 over Ethernet, without fragments. */
#pragma once

#include <rte_mbuf.h>

#include "endpoint.h"
#include "text.h"

#define NETWORK_PAYLOAD_LIMIT 1472

/* `payload` lives as long as the frame that it came in, and is padded as message_parse() needs. */
struct datagram {
    struct endpoint source;
    struct endpoint destination;
    struct text payload;
};

int network_open(void);

/* A writer straight into the next frame. It is valid until the next network_send(). */
struct writer network_begin(void);

/* Sends what was written. A message that cannot be sent is counted, by its reason. */
void network_send(const struct writer *writer, struct endpoint source, struct endpoint destination,
                  uint64_t now);

/* Returns true for a sound datagram to the caller or callee. Serves or counts any other frame. */
bool network_receive(const struct rte_mbuf *frame, struct datagram *datagram);
