/*
 * Making dialogs, and finding them again.
 *
 * A dialog is made at the callee's end of its path: where a branch leaves the node, for each To
 * tag in its responses, or where a user agent answers. A branch holds those that are still early.
 */
#pragma once

#include "container/branch.h"

/* The branch's request has gone out. */
void tracking_sent(struct branch *branch);

/* Sets the response's dialog. Returns -ENOMEM if it should have had one. */
int tracking_response(struct branch *branch, struct sip_response *response);

/*
 * The early dialog of a response to the request, with the proxies up to `last` and the caller's end
 * bound to it; or NULL.
 */
struct sip_dialog *tracking_create(const struct sip_request *request, struct sip_session *last,
                                   const struct sip_message *response, uint32_t passage);

/* The branch's transaction is over, and its early dialogs with it. */
void tracking_finish(struct branch *branch);

/* The dialog of a request from the network, or NULL. Sets the entry's `sender`. */
struct sip_dialog *tracking_find(struct container *container, const struct sip_message *request,
                                 const uint32_t *passage, struct request_entry *entry);

/* Sets the entry's next hop, or says why the request may not go where it asks to. */
enum sip_reason tracking_choose_hop(struct container *container, const struct sip_dialog *dialog,
                                    const struct sip_message *request, struct request_entry *entry);

/* Makes the request one of the dialog's. */
void tracking_join(struct sip_request *request, struct sip_dialog *dialog);

/* The request has been given its final response, which may be NULL. */
void tracking_outcome(struct sip_request *request, const struct sip_response *response);
