/* Prefetching what the container keeps for a burst of calls. See struct sip_user. */
#pragma once

#include "sipstack/dialog/dialog.h"

struct sip_request;

void foresight_accounts(void *container, const struct sip_message **requests, size_t count);
void foresight_branches(void **branches, size_t count);
void foresight_dialogs(struct sip_dialog **dialogs, size_t count);

/* For requests that have waited, and are about to be answered. */
void foresight_answers(const struct sip_request *const *requests, size_t count);
