/* The command line. `options` is filled once by options_parse(), and only read afterwards. */
#pragma once

#include <rte_ether.h>

#include "endpoint.h"
#include "transport.h"

/* Every time and every interval in the generator is in nanoseconds. */
#define MILLISECOND UINT64_C(1000000)
#define SECOND (1000 * MILLISECOND)

#define IDLE_CONNECTIONS_PER_ADDRESS 25000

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

    struct transport transport;
    const char *certificate; /* these three are file names, or NULL */
    const char *key;
    const char *authority;
    uint32_t idle_connections;
    uint32_t idle_address; /* the first of `idle_addresses` */
    uint32_t idle_addresses;
    double flood_rate;
    uint32_t banned_packets; /* for each packet of the calls */

    bool registers; /* the workload is registrations, which count as calls do */
    uint32_t subscribers;
    struct text domain; /* followed by a NUL */
    struct text password;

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

static inline bool options_plays(struct endpoint endpoint)
{
    return (options.plays_caller && endpoint_equal(endpoint, options.caller)) ||
           (options.plays_callee && endpoint_equal(endpoint, options.callee));
}

static inline bool options_is_idle_address(uint32_t address)
{
    return address - options.idle_address < options.idle_addresses;
}

/* RFC 3261 timers B, F and H. */
static inline uint64_t options_timeout(void)
{
    return 64 * options.t1;
}
