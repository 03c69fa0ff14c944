#include "container/edition.h"

static void note_application(struct edition *edition, const struct application *application)
{
    edition->has_public_application |= application->access == APPLICATION_PUBLIC;
    edition->has_targetable_application |= application->type->is_targetable;
    edition->serves_subscribers |= application->type->serves_subscribers;
    for (size_t i = 0; i < application->constraints.count; i++) {
        const struct constraint *constraint = &application->constraints.items[i];

        edition->serves_subscribers |= constraint->authenticate;
        edition->has_own_challenges |= constraint->challenge || constraint->tls;
    }
}

void edition_summarise(struct edition *edition)
{
    for (size_t i = 0; i < edition->application_count; i++)
        note_application(edition, &edition->applications[i]);
}

const struct application *edition_find_application(const struct edition *edition, struct slice name)
{
    for (size_t i = 0; i < edition->application_count; i++)
        if (slice_equal(name, slice_of(edition->applications[i].name)))
            return &edition->applications[i];
    return NULL;
}

int edition_place_of(const struct edition *edition, const struct application *application)
{
    for (size_t i = 0; i < edition->application_count; i++)
        if (application_is_same(&edition->applications[i], application))
            return (int)i;
    return ROUTER_NO_APPLICATION;
}

/* A summons becomes a hold before it is taken off, so it is read first. */
bool edition_is_held(const struct edition *edition)
{
    bool is_held = __atomic_load_n(&edition->summonses, __ATOMIC_ACQUIRE) > 0;

    for (size_t i = 0; !is_held && i < DATAPLANE_MAX_WORKERS; i++)
        is_held = __atomic_load_n(&edition->holds[i].count, __ATOMIC_ACQUIRE) > 0;
    return is_held;
}
