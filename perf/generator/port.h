/* The one DPDK port. Frames that the device will not take yet wait in a backlog, in order. */
#pragma once

#include <rte_ether.h>
#include <rte_mbuf.h>
#include <stdbool.h>

#define PORT_BURST 64

/* Starts DPDK and the device that `options` names. Says what is wrong on failure. */
int port_open(void);
void port_close(void);

bool port_link_is_up(void);
const struct rte_ether_addr *port_mac(void);

/* Frames that the device says it had no room to receive. Not every driver counts them. */
uint64_t port_missed(void);

/* Returns NULL, and counts a drop, if there is no buffer. */
struct rte_mbuf *port_allocate(void);

/* Both take the frame, and count a drop if their queue is full. port_loop() keeps it local. */
void port_transmit(struct rte_mbuf *frame);
void port_loop(struct rte_mbuf *frame);

/* Offers the backlog to the device. Returns true if none is left. */
bool port_flush(void);

/* Returns how many frames it stored. The caller frees them. */
unsigned port_receive(struct rte_mbuf *frames[PORT_BURST]);
