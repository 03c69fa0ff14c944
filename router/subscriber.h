/* Finding the subscriber's address in a request. Any core may call. */
#pragma once

#include "router/settings.h"

enum subscriber_fallback {
    SUBSCRIBER_LITERAL,
    SUBSCRIBER_FROM,
    SUBSCRIBER_REQUEST_URI,
};

struct router_subscriber {
    struct router_names headers; /* the first that is present counts */
    enum subscriber_fallback fallback;
    const char *literal; /* may be NULL */
};

/* A value that is not an address is given whole, as both parts. */
struct subscriber_address {
    struct slice text; /* with the display name, and without the header's parameters */
    struct slice uri;  /* lies within `text` */
};

struct subscriber_address subscriber_address(const struct router_subscriber *subscriber,
                                             const struct sip_message *request);
