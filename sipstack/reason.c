#include "sipstack/reason.h"

const struct sip_reason_entry sip_reasons[SIP_REASON_COUNT] = {
#define X(id, status, counter, text) [SIP_REASON_##id] = {status, counter, text},
    SIP_REASONS(X)
#undef X
};
