/* What the scenarios of floods share. */
#pragma once

#include "tests/scenario/subscribers/support.h"

#define TIGHT(more) "floods = { messages_per_second = 10; burst = 20; " more " };"

static inline unsigned drain(struct peer *peer)
{
    unsigned count = 0;

    for (; peer->inbox; peer->inbox = peer->inbox->next)
        count++;
    return count;
}

static inline const char *ban(const char *action, const char *members)
{
    return command(text_format("{'command': 'ban', 'action': '%s'%s%s}", action,
                               *members ? ", " : "", members));
}
