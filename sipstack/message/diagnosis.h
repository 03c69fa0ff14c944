/* Finding the byte that a message was refused for. It is slow, and meant for the control lcore. */
#pragma once

#include "sipstack/message/scan.h"

/* Its offset, which may be that of the end; or -ENOENT if the reason lies in no one place. */
ptrdiff_t sip_diagnose(struct slice text, enum sip_reason reason);
