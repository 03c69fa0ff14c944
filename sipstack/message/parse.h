/* From a scan to a message. Only what every element needs is parsed (RFC 3261 §16.3, step 1). */
#pragma once

#include "sipstack/message/message.h"
#include "sipstack/message/scan.h"
#include "sipstack/message/uri.h"
#include "sipstack/message/via.h"

/* What the layers that take a message in need of it. It lives as long as the received text. */
struct sip_parsed {
    struct sip_message *message; /* borrows the text; the caller releases it */
    bool is_response;
    struct sip_via via; /* the top one */
    struct sip_uri uri; /* of a request */
};

/*
 * Returns what is wrong with the message. A faulty one is still given, with whatever could be
 * read, so that it can be answered; only SIP_REASON_NOT_SIP and SIP_REASON_NO_MEMORY give none.
 * Bytes beyond Content-Length are left out (§18.3).
 */
enum sip_reason sip_parse(struct pool *pool, struct slice text, const struct sip_scan *scan,
                          struct sip_parsed *parsed);
