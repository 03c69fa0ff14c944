/* Prefetching what the container keeps for a burst of calls. See struct sip_user. */
#pragma once

#include "sipstack/dialog/dialog.h"

void foresight_accounts(void *container, const struct sip_message **requests, size_t count);
void foresight_branches(void **branches, size_t count);
void foresight_dialogs(struct sip_dialog **dialogs, size_t count);
