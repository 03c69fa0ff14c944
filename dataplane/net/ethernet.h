/* Ethernet framing. */
#pragma once

#include <rte_ether.h>

struct worker;

/* Handles a frame to the end. The caller still owns it. */
void ethernet_receive(struct worker *worker, unsigned interface, const struct rte_mbuf *frame);

/* Fills in the header that the frame has room for, and takes the frame. */
void ethernet_send(struct worker *worker, unsigned interface, struct rte_mbuf *frame,
                   const struct rte_ether_addr *to, uint16_t type);
