#include "control/overload_watch.h"

#include "control/node.h"

enum {
    CALM_MS = 5000 /* without a refusal, before the alarm clears */
};

static const struct alarm_id overload_alarm = {.name = "overload", .subject = ""};

static uint64_t count_refusals(const struct node *node, enum sip_reason reason)
{
    uint64_t sum = 0;

    for (unsigned i = 0; i < node->sip.stack_count; i++)
        sum += counter_read(&node->sip.stacks[i]->refusals[reason]);
    return sum;
}

void overload_watch_advance(struct node *node, uint64_t now)
{
    struct overload_watch *watch = &node->overload_watch;

    if (now < watch->next_look)
        return;
    const uint64_t refusals =
        count_refusals(node, SIP_REASON_QUEUE_DELAY) + count_refusals(node, SIP_REASON_OVERLOAD);

    if (refusals > watch->refusals) {
        if (!watch->clears_at)
            alarms_raise(&node->alarms, overload_alarm, ALARM_MAJOR,
                         "new requests are being refused; add workers if refused_queue_delay "
                         "rises, or raise \"capacity\" if refused_overload does");
        watch->clears_at = now + CALM_MS;
    } else if (watch->clears_at && now >= watch->clears_at) {
        alarms_clear(&node->alarms, overload_alarm);
        watch->clears_at = 0;
    }
    watch->refusals = refusals;
    watch->next_look = now + DATAPLANE_TICK_MS;
}

uint64_t overload_watch_delay_ms(const struct node *node)
{
    uint64_t longest = 0;

    for (unsigned i = 0; i < node->sip.stack_count; i++)
        longest = RTE_MAX(longest, counter_read(&node->containers[i]->admission.delay_ms));
    return longest;
}
