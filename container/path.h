/*
 * A dialog's application path: the user agents at its ends, if they are in this node, and the
 * record-routing proxies between them.
 *
 * Each proxy's SIP session refers to the one before it, and the dialog to the last. A session is on
 * one dialog's path only; a second dialog through it gets a derived session.
 */
#pragma once

#include "container/session.h"
#include "sipstack/dialog/dialog.h"

/* Puts `last`, which may be NULL, and the proxies before it on the dialog's path. */
int path_bind(struct sip_dialog *dialog, struct sip_session *last);

/* Lists the proxies in the order in which a request from `sender` meets them. */
size_t path_list(const struct sip_dialog *dialog, enum sip_role sender,
                 struct sip_session *path[SESSION_MAX_CHAIN]);

/* The session on the path that is `sip`, or was derived from it. */
struct sip_session *path_find(const struct sip_dialog *dialog, struct sip_session *sip);

/* The stack's three calls about a dialog. */
void path_expire(struct container *container, struct sip_dialog *dialog);
void path_ending(void *container, struct sip_dialog *dialog);
void path_freeing(void *container, struct sip_dialog *dialog);
