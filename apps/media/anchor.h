/*
 * One call's session in an engine.
 *
 * It is told what the engine should hold, and sends commands, one at a time, until that is so.
 * Undoing a refused offer, and turning from one fork to another, are thus only a change of wish.
 */
#pragma once

#include "apps/media/description.h"

/* It must be the start of the application session's state. */
struct anchor {
    struct slice call_id; /* as the engines know it */
    struct pair wanted;
    struct pair urgent; /* its last description has a held message waiting for it */
    struct pair loaded; /* what was last sent */
    struct description *sent;
    uint32_t engines_used;
    uint32_t engines_tried; /* for the urgent offer */
    uint16_t moves;
    uint8_t home; /* the engine that the call was on when that offer came, plus 1 */
    bool has_relayed;
    bool is_closed;
};

int anchor_open(struct app_session *session, struct slice sip_call_id);

/*
 * Has the pair's last description rewritten. If its error is still -EINPROGRESS on return, held
 * messages are released when that changes. The errors are -EBADMSG, -EHOSTDOWN and -ENOMEM.
 */
void anchor_rewrite(struct app_session *session, struct pair pair);

/* What is to be relayed whenever nothing is urgent. */
void anchor_follow(struct app_session *session, struct pair pair);

/* Deletes the session from each engine that may have it. Safe to call again. */
void anchor_close(struct app_session *session);

/* At the end of the application session. */
void anchor_free(struct app_session *session);
