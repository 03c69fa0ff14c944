/* The command line. `options` is filled once by options_parse(), and only read afterwards. */
#pragma once

#include <rte_ether.h>

#include "endpoint.h"

/* Every time and every interval in the generator is in nanoseconds. */
#define MILLISECOND UINT64_C(1000000)
#define SECOND (1000 * MILLISECOND)

struct options {
    const char *device;
    bool hugepages;
    unsigned cpu;
    struct rte_ether_addr mac; /* zero: the device's own */

    bool plays_caller;
    bool plays_callee;
    struct endpoint caller;
    struct endpoint callee;
    struct endpoint server;
    uint32_t gateway; /* zero: every address is on the link */
    uint32_t netmask;

    double rate;
    uint64_t calls; /* rate times duration */
    uint64_t duration;
    uint64_t hold;
    uint64_t t1;

    bool expects_proxy;
    bool expects_record_route;
    bool gives_up;
    bool lingers;
};

extern struct options options;

/* Returns -EINVAL after saying what is wrong, or -ECANCELED after printing the help. */
int options_parse(int count, char **arguments);

/* RFC 3261 timers B, F and H. */
static inline uint64_t options_timeout(void)
{
    return 64 * options.t1;
}
