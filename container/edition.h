/*
 * What one reading of the configuration gives the containers. A reload makes another, and a call
 * keeps to the one that it began with.
 *
 * An edition never changes. Whatever points into it holds it, on a count of its worker's own. The
 * control lcore frees it once it has been replaced and every count is zero.
 */
#pragma once

#include "container/application.h"
#include "container/overload/settings.h"
#include "dataplane/runtime/counter.h"
#include "router/router.h"

enum {
    EDITION_ID_BITS = 12,
    EDITION_IDS = 1 << EDITION_ID_BITS, /* 0 stands for none */
};

struct edition {
    uint16_t id;     /* is used again once this one has gone */
    uint32_t number; /* from 1, and never used again */
    const struct application *applications;
    size_t application_count;
    const struct router *router;
    const struct trunks *trunks;
    const struct overload_settings *overload;
    const struct emergency_settings *emergency;
    bool has_public_application;
    bool has_targetable_application;
    bool serves_subscribers;
    bool has_own_challenges; /* a challenge must wait until the application is known */

    /* It seemed unused. Only a worker that holds it may hold it again. */
    bool is_closed;
    uint32_t summonses;
    struct {
        _Alignas(64) uint64_t count;
    } holds[DATAPLANE_MAX_WORKERS];
};

/* Sets the four flags from its applications. */
void edition_summarise(struct edition *edition);

/* Or NULL. */
const struct application *edition_find_application(const struct edition *edition,
                                                   struct slice name);

/* The index here of an application of any edition, or ROUTER_NO_APPLICATION. */
int edition_place_of(const struct edition *edition, const struct application *application);

/* Control lcore only. The holds are read one by one, so it is final only once it is closed. */
bool edition_is_held(const struct edition *edition);

/* Any core may call. Keeps it while something that names its applications is on its way to a
 * worker. */
static inline void edition_summon(const struct edition *edition, int change)
{
    __atomic_add_fetch(&((struct edition *)edition)->summonses, change, __ATOMIC_ACQ_REL);
}

static inline void edition_hold(const struct edition *edition, unsigned worker)
{
    uint64_t *count = &((struct edition *)edition)->holds[worker].count;

    __atomic_store_n(count, *count + 1, __ATOMIC_RELAXED);
}

/* Nothing of it may be touched after the last release. */
static inline void edition_release(const struct edition *edition, unsigned worker)
{
    uint64_t *count = &((struct edition *)edition)->holds[worker].count;

    __atomic_store_n(count, *count - 1, __ATOMIC_RELEASE);
}
