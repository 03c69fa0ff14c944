#include "control/vitals.h"

#include <rte_cycles.h>

#include "control/node.h"

enum {
    STALLED_MS = 3000
};

void vitals_advance(struct node *node, uint64_t now)
{
    struct vitals *vitals = &node->vitals;

    if (now < vitals->next_sample)
        return;
    const uint64_t cycles = rte_get_tsc_cycles();

    for (unsigned i = 0; i < node->dataplane.worker_count; i++) {
        const uint64_t busy = counter_read(&node->dataplane.workers[i]->busy_cycles);

        vitals->loads[i] = RTE_MIN(1.0, (double)(busy - vitals->busy_cycles[i]) /
                                            (double)(cycles - vitals->sampled_at));
        vitals->busy_cycles[i] = busy;
    }
    vitals->sampled_at = cycles;
    vitals->next_sample = now + MS_PER_S;
}

bool vitals_workers_are_alive(const struct node *node)
{
    for (unsigned i = 0; i < node->dataplane.worker_count; i++)
        if (__atomic_load_n(&node->dataplane.workers[i]->runtime.wheel.now, __ATOMIC_RELAXED) +
                STALLED_MS <
            node_now(node))
            return false;
    return true;
}

const char *vitals_health(const struct node *node)
{
    if (!vitals_workers_are_alive(node))
        return "stalled";
    if (node->drain_deadline)
        return "draining";
    for (unsigned i = 0; i < node->sip.network->port_count; i++)
        if (!node->dataplane.ports[i].link_up)
            return "link_down";
    return "ok";
}
