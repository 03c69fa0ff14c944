/* Where requests from the network enter the container, or are refused before any state is made. */
#pragma once

#include "container/container.h"

void ingress_receive(struct container *container, const struct sip_arrival *arrival);

/* True for an OPTIONS that the node answers itself. */
bool ingress_is_probe(const struct sip_node *node, const struct sip_message *request);
