/*
 * The `socket` device: the same flows on kernel sockets, with no privilege needed. One worker
 * reads each listener's socket, and every worker writes to it.
 */
#pragma once

#include "dataplane/dataplane.h"

/* Control lcore. Binds the listeners of one interface, and logs the cause of a failure. */
int socket_open(struct dataplane *dataplane, unsigned interface);
void socket_close_all(struct dataplane *dataplane);

/* Datagrams that the kernel dropped before they were read. */
uint64_t socket_drops(const struct dataplane *dataplane);

/* Reads one burst from each of the worker's sockets. Returns how many datagrams came. */
unsigned socket_receive(struct worker *worker);

int socket_send(struct worker *worker, const struct flow *flow, struct slice message);
