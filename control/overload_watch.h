/* The `overload` alarm, and the longest queue delay among the workers. Control lcore only. */
#pragma once

#include <stdint.h>

struct node;

struct overload_watch {
    uint64_t refusals; /* at the last look */
    uint64_t next_look;
    uint64_t clears_at; /* 0 unless the alarm is raised */
};

void overload_watch_advance(struct node *node, uint64_t now);
uint64_t overload_watch_delay_ms(const struct node *node);
