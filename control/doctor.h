/* `tandem --doctor`: whether the host is set up for DPDK. It only reads. */
#pragma once

#include "dataplane/dataplane.h"

/* Without a plan, it judges the host for any PCI NIC. Returns false if a node would not start. */
bool doctor_examine(const struct dataplane_plan *plan, FILE *out);
