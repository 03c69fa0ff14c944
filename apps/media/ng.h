/* The messages of rtpengine's ng protocol, without the cookie that goes before each. */
#pragma once

#include "apps/media/settings.h"

enum {
    NG_LONGEST = 65000 /* with a cookie, it fits a datagram */
};

enum ng_result {
    NG_OK,
    NG_BAD_SDP, /* no other engine would take it either */
    NG_ERROR,
    NG_SILENCE,
};

struct ng_description {
    struct slice call_id;
    enum side offerer;
    bool is_answer;
    struct slice sdp; /* not empty */
};

struct ng_reply {
    enum ng_result result;
    struct slice sdp;
    struct slice reason; /* of a failure */
};

void ng_write_description(struct writer *writer, const struct media_settings *settings,
                          const struct ng_description *description);
void ng_write_delete(struct writer *writer, struct slice call_id);
void ng_write_ping(struct writer *writer);

/* Its slices point into the text, or are literals. */
struct ng_reply ng_read_reply(struct slice text);
