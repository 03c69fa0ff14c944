#include "apps/media/description.h"

struct description *description_create(struct app_session *session, enum side author,
                                       struct slice sdp)
{
    struct description *description = app_allocate(session, sizeof(*description) + sdp.length);

    if (!description)
        return NULL;
    *description = (struct description){.references = 1,
                                        .author = author,
                                        .error = -EINPROGRESS,
                                        .original = {description->text, sdp.length}};
    slice_copy(description->text, sdp);
    return description;
}

void description_release(struct app_session *session, struct description *description)
{
    if (!description || --description->references > 0)
        return;
    app_free(session, (char *)description->rewritten.data);
    app_free(session, description);
}

void description_set_rewritten(struct app_session *session, struct description *description,
                               struct slice sdp)
{
    char *copy = app_allocate(session, sdp.length);

    description->error = copy ? 0 : -ENOMEM;
    if (copy)
        description->rewritten = slice_between(copy, slice_copy(copy, sdp));
}

void description_assign(struct app_session *session, struct description **place,
                        struct description *description)
{
    if (description)
        description->references++;
    description_release(session, *place);
    *place = description;
}

void pair_assign(struct app_session *session, struct pair *place, struct pair pair)
{
    description_assign(session, &place->offer, pair.offer);
    description_assign(session, &place->answer, pair.answer);
}
