/* Where requests from the network enter the container, or are refused before any state is made. */
#pragma once

#include "container/container.h"

void ingress_receive(struct container *container, const struct sip_arrival *arrival);
