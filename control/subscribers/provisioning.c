#include "control/subscribers/provisioning.h"

#include <search.h>

#include <rte_common.h>

#include "control/reply.h"
#include "control/subscribers/features.h"
#include "router/settings.h"

enum {
    PROFILES_A_TURN = 2048,
    USUAL_ACCOUNT_BYTES = 128,
};

enum stage {
    STAGE_WAITING,
    STAGE_WRITING,
    STAGE_APPLYING,
};

struct change_set {
    STAILQ_ENTRY(change_set) link;
    struct provisioning *provisioning;
    struct store_job job;
    enum stage stage;
    uint32_t generation; /* when it was begun */

    struct profile **profiles; /* the directory has those before `applied` */
    uint32_t *revisions;       /* that they were made from; 0 for none */
    size_t count;
    size_t capacity;
    size_t added;
    size_t applied;
    void *tree;         /* of the profiles, by address */
    struct aor deleted; /* empty for none */

    struct command_caller *caller;
    json_t *reply;
};

void provisioning_init(struct provisioning *provisioning, const struct deployment *deployment,
                       struct journal *journal)
{
    *provisioning = (struct provisioning){.deployment = deployment, .journal = journal};
    STAILQ_INIT(&provisioning->line);
}

static int load_subscriber(void *directory, const struct stored_subscriber *stored)
{
    json_t *features = stored->features.length
                           ? json_loadb(stored->features.data, stored->features.length, 0, NULL)
                           : NULL;
    struct profile *profile;
    int error = stored->features.length && !features
                    ? -EILSEQ
                    : features_make_profile(directory, stored->address, &stored->secrets,
                                            stored->roles, features, &profile);

    json_decref(features);
    if (!error)
        error = directory_set_profile(directory, profile);
    directory_reclaim(directory);
    return error;
}

int provisioning_load(struct provisioning *provisioning)
{
    struct database *database = provisioning->journal->store->database;

    return database ? database_read_subscribers(database, load_subscriber,
                                                provisioning->deployment->directory)
                    : 0;
}

static struct directory *directory_of(const struct change_set *set)
{
    return set->provisioning->deployment->directory;
}

struct change_set *provisioning_begin(struct provisioning *provisioning)
{
    struct change_set *set = calloc(1, sizeof(*set));

    if (set) {
        set->provisioning = provisioning;
        set->generation = provisioning->generation;
    }
    return set;
}

static void leave_alone(void *profile __rte_unused)
{
}

void provisioning_discard(struct change_set *set)
{
    if (!set)
        return;
    tdestroy(set->tree, leave_alone);
    for (size_t i = set->applied; i < set->count; i++)
        directory_discard_profile(directory_of(set), set->profiles[i]);
    json_decref(set->reply);
    free(set->profiles);
    free(set->revisions);
    free(set);
}

static int make_room(struct change_set *set)
{
    if (set->count < set->capacity)
        return 0;
    const size_t capacity = 2 * set->capacity + 1;
    struct profile **profiles = reallocarray(set->profiles, capacity, sizeof(struct profile *));

    set->profiles = profiles ? profiles : set->profiles;
    uint32_t *revisions = reallocarray(set->revisions, capacity, sizeof(*revisions));

    set->revisions = revisions ? revisions : set->revisions;
    if (!profiles || !revisions)
        return -ENOMEM;
    set->capacity = capacity;
    return 0;
}

static int compare(const void *a, const void *b)
{
    return strcmp(((const struct profile *)a)->text, ((const struct profile *)b)->text);
}

int provisioning_put(struct change_set *set, struct profile *profile, const struct profile *old)
{
    struct profile **found = make_room(set) ? NULL : tsearch(profile, &set->tree, compare);

    if (!found || *found != profile) {
        directory_discard_profile(directory_of(set), profile);
        return found ? -EEXIST : -ENOMEM;
    }
    set->profiles[set->count] = profile;
    set->revisions[set->count++] = old ? old->revision : 0;
    set->added += !old;
    return 0;
}

void provisioning_delete(struct change_set *set, const struct aor *aor)
{
    set->deleted = *aor;
}

size_t provisioning_count(const struct change_set *set)
{
    return set->count;
}

size_t provisioning_added(const struct change_set *set)
{
    return set->added;
}

void provisioning_commit(struct change_set *set, struct command_caller *caller, json_t *result)
{
    set->caller = caller;
    set->reply = reply_result(result);
    STAILQ_INSERT_TAIL(&set->provisioning->line, set, link);
}

/* The set is at the head of the line. Takes the reply. */
static void finish(struct change_set *set, json_t *reply)
{
    struct command_caller *caller = set->caller;

    STAILQ_REMOVE_HEAD(&set->provisioning->line, link);
    provisioning_discard(set);
    caller->reply(caller, reply);
}

/* Returns an error to reply with, or NULL. */
static json_t *check(const struct change_set *set)
{
    const struct directory *directory = directory_of(set);

    if (set->added * USUAL_ACCOUNT_BYTES > directory->pool.unused_count * POOL_SLAB_BYTES)
        return reply_error("there is no room for more subscribers; raise capacity.directory_mb");
    for (size_t i = 0; set->generation != set->provisioning->generation && i < set->count; i++) {
        const struct profile *now = directory_profile(directory, profile_address(set->profiles[i]));

        if ((now ? now->revision : 0) != set->revisions[i])
            return reply_errorf(
                "another command has changed %s meanwhile, so nothing was done; try again",
                set->profiles[i]->text);
    }
    return NULL;
}

/* On the store's thread. */
static int write_set(struct database *database, struct store_job *job)
{
    const struct change_set *set = container_of(job, struct change_set, job);

    return set->deleted.length ? database_delete_subscriber(database, aor_text(&set->deleted))
                               : database_put_subscribers(database, set->profiles, set->count);
}

static void set_written(struct store_job *job)
{
    struct change_set *set = container_of(job, struct change_set, job);

    set->stage = STAGE_APPLYING;
    if (!job->error)
        return;
    journal_note_failure(set->provisioning->journal, job->problem);
    finish(set,
           reply_errorf("the store cannot be written, so nothing was changed: %s", job->problem));
}

static void apply_some(struct change_set *set)
{
    struct directory *directory = directory_of(set);
    const size_t end = RTE_MIN(set->applied + PROFILES_A_TURN, set->count);

    if (set->deleted.length)
        directory_remove(directory, aor_text(&set->deleted));
    while (set->applied < end && directory_set_profile(directory, set->profiles[set->applied]) == 0)
        set->applied++;
    set->provisioning->generation++;
    router_forget_decisions(set->provisioning->deployment->newest->router);
    if (set->applied < end)
        finish(set, reply_error("it is stored, but not all of it is in force; raise "
                                "capacity.directory_mb, and restart"));
    else if (set->applied == set->count)
        finish(set, json_incref(set->reply));
}

bool provisioning_has_work(const struct provisioning *provisioning)
{
    return !STAILQ_EMPTY(&provisioning->line) &&
           STAILQ_FIRST(&provisioning->line)->stage != STAGE_WRITING;
}

unsigned provisioning_serve(struct provisioning *provisioning)
{
    struct change_set *set = STAILQ_FIRST(&provisioning->line);

    if (!provisioning_has_work(provisioning))
        return 0;
    if (set->stage == STAGE_APPLYING) {
        apply_some(set);
        return 1;
    }
    json_t *refusal = check(set);

    if (refusal) {
        finish(set, refusal);
        return 1;
    }
    set->stage = STAGE_WRITING;
    set->job = (struct store_job){.work = write_set, .done = set_written};
    store_submit(provisioning->journal->store, &set->job);
    return 1;
}
