/* The counters, on DPDK's telemetry socket: /tandem/stats, /tandem/drops and /tandem/refusals. */
#pragma once

struct node;

/* Call now and then, on the control lcore. DPDK's threads answer from the last copy. */
void telemetry_publish(const struct node *node);
void telemetry_stop(void);
