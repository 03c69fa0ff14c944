#include "control/editions.h"

#include <rte_rcu_qsbr.h>

#include "container/counters.h"
#include "container/summons.h"
#include "control/node.h"
#include "control/sums.h"

enum {
    MOST_NAMES = UINT16_MAX
};

int editions_open(struct editions *editions)
{
    *editions = (struct editions){.stopped_counters = json_object(),
                                  .names = calloc(MOST_NAMES, sizeof(*editions->names))};
    TAILQ_INIT(&editions->all);
    return editions->stopped_counters && editions->names ? 0 : -ENOMEM;
}

void editions_close(struct node *node)
{
    struct editions *editions = &node->editions;

    while (editions->count > 0)
        editions_discard(node, TAILQ_FIRST(&editions->all));
    while (editions->name_count > 0)
        free(editions->names[--editions->name_count]);
    free(editions->names);
    json_decref(editions->stopped_counters);
    *editions = (struct editions){0};
}

/* Making one */

static bool give_name_id(struct editions *editions, struct application *application)
{
    size_t id = 0;

    while (id < editions->name_count && strcmp(editions->names[id], application->name) != 0)
        id++;
    if (id == editions->name_count) {
        if (id == MOST_NAMES || !(editions->names[id] = strdup(application->name)))
            return false;
        editions->name_count++;
    }
    application->name_id = id;
    return true;
}

static bool is_trunks(const void *trunks, const struct ip_address *address)
{
    return trunks_know_address(trunks, address);
}

static void describe(struct running_edition *running, struct configuration *configuration)
{
    struct edition *edition = &running->edition;

    running->configuration = configuration;
    running->floods =
        (struct flood_policy){&configuration->floods, is_trunks, &configuration->trunks};
    edition->applications = configuration->applications.items;
    edition->application_count = configuration->applications.count;
    edition->router = &configuration->router;
    edition->trunks = &configuration->trunks;
    edition->overload = &configuration->overload;
    edition->emergency = &configuration->emergency;
    edition_summarise(edition);
    for (size_t i = 0; i < configuration->applications.count; i++)
        configuration->applications.items[i].edition = edition;
    for (size_t i = 0; i < configuration->trunks.count; i++)
        configuration->trunks.items[i].edition = edition;
    configuration->trunks.prober.edition = edition;
    configuration->trunks.prober.name_id = MOST_NAMES;
}

const char *editions_make(struct node *node, struct configuration *configuration,
                          struct running_edition **made)
{
    struct editions *editions = &node->editions;
    unsigned id = 1;

    while (id < EDITION_IDS && node->deployment.editions[id])
        id++;
    if (id == EDITION_IDS)
        return "calls still follow too many older configurations; wait for some to end";
    for (size_t i = 0; i < configuration->applications.count; i++)
        if (!give_name_id(editions, &configuration->applications.items[i]))
            return "applications have had too many names since the start; restart";
    struct running_edition *running =
        aligned_alloc(_Alignof(struct running_edition), sizeof(*running));

    if (!running)
        return "out of memory";
    *running = (struct running_edition){.edition = {.id = id, .number = editions->last_number + 1}};
    describe(running, configuration);
    TAILQ_INSERT_TAIL(&editions->all, running, link);
    editions->count++;
    *made = running;
    return NULL;
}

static const char *start_application(struct node *node, struct application *application)
{
    const struct app_type *type = application->type;
    const char *problem = type->start ? type->start(application->settings) : NULL;

    if (!problem && (problem = tasks_open_lane(&node->tasks, application)) && type->stop)
        type->stop(application->settings);
    application->has_failed = problem;
    return problem;
}

bool editions_start(struct node *node, struct running_edition *running, FILE *errors)
{
    bool all_started = true;

    while (running->started_count < running->edition.application_count) {
        struct application *application =
            &running->configuration->applications.items[running->started_count++];
        const char *problem = start_application(node, application);

        if (problem && errors)
            fprintf(errors, "application \"%s\" did not start: %s\n", application->name, problem);
        else if (problem)
            log_write(LOG_LEVEL_ERROR,
                      "application \"%s\" did not start, and the router passes over it: %s",
                      application->name, problem);
        all_started &= !problem;
    }
    return all_started;
}

void editions_publish(struct node *node, struct running_edition *running)
{
    const struct edition *edition = &running->edition;

    TAILQ_REMOVE(&node->editions.all, running, link);
    TAILQ_INSERT_HEAD(&node->editions.all, running, link);
    node->editions.last_number = edition->number;
    node->configuration = running->configuration;
    __atomic_store_n(&node->deployment.editions[edition->id], edition, __ATOMIC_RELEASE);
    __atomic_store_n(&node->deployment.newest, edition, __ATOMIC_RELEASE);
    for (unsigned i = 0; i < node->sip.stack_count; i++)
        mailbox_wake(&node->sip.stacks[i]->runtime->mailbox);
}

bool editions_are_followed(const struct node *node)
{
    for (unsigned i = 0; i < node->sip.stack_count; i++)
        if (__atomic_load_n(&node->containers[i]->edition, __ATOMIC_ACQUIRE) !=
            node->deployment.newest)
            return false;
    return true;
}

/* A worker's mailbox holds only so many, so the rest wait for a later turn. */
static unsigned summon(struct node *node, struct running_edition *running)
{
    const struct edition *edition = &running->edition;
    unsigned count = 0;

    for (; running->summoned_count <= edition->application_count; running->summoned_count++) {
        const struct application *application =
            running->summoned_count < edition->application_count
                ? &edition->applications[running->summoned_count]
                : &edition->trunks->prober;

        if (!application->type || !application->type->listeners.on_start || application->has_failed)
            continue;
        if (summons_start(&node->sip, application) < 0)
            break;
        count++;
    }
    return count;
}

/* Ending one */

void editions_discard(struct node *node, struct running_edition *running)
{
    struct configuration *configuration = running->configuration;
    struct sums stopped = sums_in(node->editions.stopped_counters);

    while (running->started_count > 0) {
        struct application *application =
            &configuration->applications.items[--running->started_count];

        tasks_close_lane(application);
        if (!application->has_failed && application->type->stop)
            application->type->stop(application->settings);
        counters_visit(application, COUNTERS_OF_STOPPED, &stopped.visitor);
    }
    TAILQ_REMOVE(&node->editions.all, running, link);
    node->editions.count--;
    if (configuration != node->first_configuration) {
        configuration_free(configuration);
        free(configuration);
    }
    free(running);
}

/*
 * A worker may be about to hold an edition that seems unused, having found it in a Route. So it is
 * closed first, and judged once every worker has ended a poll. Another such wait follows its
 * leaving the table, for a worker that is only looking.
 */
static bool can_go(struct node *node, struct running_edition *running)
{
    struct rte_rcu_qsbr *readers = node->dataplane.readers;
    struct edition *edition = &running->edition;
    const struct edition **place = &node->deployment.editions[edition->id];

    if (edition_is_held(edition) ||
        (edition->is_closed && !rte_rcu_qsbr_check(readers, running->grace, false)))
        return false;
    if (!edition->is_closed)
        __atomic_store_n(&edition->is_closed, true, __ATOMIC_RELEASE);
    else if (*place != edition)
        return true;
    else if (!edition_is_held(edition))
        __atomic_store_n(place, NULL, __ATOMIC_RELEASE);
    running->grace = rte_rcu_qsbr_start(readers);
    return false;
}

unsigned editions_serve(struct node *node, uint64_t now)
{
    struct editions *editions = &node->editions;
    struct running_edition *newest = TAILQ_FIRST(&editions->all);

    if (now >= editions->next_look) {
        editions->next_look = now + DATAPLANE_TICK_MS / 2;
        for (struct running_edition *running = TAILQ_NEXT(newest, link), *next; running;
             running = next) {
            next = TAILQ_NEXT(running, link);
            if (can_go(node, running))
                editions_discard(node, running);
        }
    }
    return summon(node, newest);
}

void editions_visit_counters(const struct editions *editions, struct counter_visitor *visitor)
{
    const struct running_edition *running;
    const char *name;
    json_t *value;
    size_t failed = 0;

    TAILQ_FOREACH(running, &editions->all, link) {
        const bool is_newest = running == TAILQ_FIRST(&editions->all);

        for (size_t i = 0; i < running->edition.application_count; i++) {
            const struct application *application = &running->edition.applications[i];

            failed += is_newest && application->has_failed;
            counters_visit(application, is_newest ? COUNTERS_OF_NEWEST : COUNTERS_OF_REPLACED,
                           visitor);
        }
    }
    json_object_foreach(editions->stopped_counters, name, value)
        visitor->visit(visitor, name, json_integer_value(value));
    visitor->visit(visitor, "applications_failed", failed);
    visitor->visit(visitor, "configurations_active", editions->count);
    visitor->visit(visitor, "reloads", editions->last_number - 1);
}
