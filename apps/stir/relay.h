/* How both applications send a request on. */
#pragma once

#include "container/app.h"

/* They leave a 3xx to the caller or a real proxy, and are not shown the responses. */
static inline int relay(struct sip_request *request, struct branch **branch)
{
    proxy_set_supervised(request, false);
    proxy_set_recurse(request, false);
    return proxy_branch(request, NULL, NULL, branch);
}

static inline bool is_new_call(const struct sip_request *request)
{
    return sip_request_method(request) == SIP_METHOD_INVITE && sip_request_is_initial(request);
}
