/* The SIP request that a `route` command asks about. Control lcore only. */
#pragma once

#include <jansson.h>

#include "sipstack/message/message.h"

struct route_request {
    struct sip_message *message;
    struct pool pool;
    char text[SIP_MAX_MESSAGE];
    _Alignas(16) char region[4 * POOL_SLAB_BYTES];
};

/*
 * Makes it from the command's "message", or from its "method", "from", "to", and optional "uri" and
 * "headers". Line ends are mended, and a missing Via, Call-ID or CSeq is made up. Returns NULL, or
 * what is wrong. Close it either way.
 */
const char *route_request_open(struct route_request *request, const json_t *command);
void route_request_close(struct route_request *request);
