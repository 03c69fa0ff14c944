#include "sipstack/message/method.h"

static const struct slice names[SIP_METHOD_COUNT] = {
#define X(name) [SIP_METHOD_##name] = {#name, sizeof(#name) - 1},
    SIP_METHODS(X)
#undef X
};

enum sip_method sip_method_from_name(struct slice name)
{
#define X(method)                          \
    if (slice_equal(SLICE(#method), name)) \
        return SIP_METHOD_##method;
    SIP_METHODS(X)
#undef X
    return SIP_METHOD_OTHER;
}

struct slice sip_method_name(enum sip_method method)
{
    return names[method];
}
