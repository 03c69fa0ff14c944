/* An offer or an answer: as its author wrote it, less unwanted codecs, and as an engine did. */
#pragma once

#include "apps/media/settings.h"

struct description {
    unsigned references;
    enum side author;
    unsigned engine;        /* of an offer; its answer goes to the same */
    int error;              /* -EINPROGRESS until it has been rewritten, or cannot be */
    struct slice rewritten; /* a block of its own */
    struct slice original;
    char text[];
};

/* An offer and its answer, of which it holds references. The answer may be NULL, or both. */
struct pair {
    struct description *offer;
    struct description *answer;
};

/* With one reference, or NULL. */
struct description *description_create(struct app_session *session, enum side author,
                                       struct slice sdp);

/* Accepts NULL. */
void description_release(struct app_session *session, struct description *description);

/* Keeps a copy, or else sets the error. */
void description_set_rewritten(struct app_session *session, struct description *description,
                               struct slice sdp);

/* Makes `*place` hold this one, which may be NULL, instead. */
void description_assign(struct app_session *session, struct description **place,
                        struct description *description);
void pair_assign(struct app_session *session, struct pair *place, struct pair pair);
