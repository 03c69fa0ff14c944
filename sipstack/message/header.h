/* The headers that the stack knows by number: those it reads, and all with a compact name. */
#pragma once

#include "dataplane/runtime/slice.h"

#define SIP_HEADERS(X)                                 \
    X(VIA, "Via", 'v')                                 \
    X(FROM, "From", 'f')                               \
    X(TO, "To", 't')                                   \
    X(CALL_ID, "Call-ID", 'i')                         \
    X(CSEQ, "CSeq", 0)                                 \
    X(MAX_FORWARDS, "Max-Forwards", 0)                 \
    X(CONTENT_LENGTH, "Content-Length", 'l')           \
    X(CONTACT, "Contact", 'm')                         \
    X(ROUTE, "Route", 0)                               \
    X(RECORD_ROUTE, "Record-Route", 0)                 \
    X(ACCEPT_CONTACT, "Accept-Contact", 'a')           \
    X(ALLOW, "Allow", 0)                               \
    X(ALLOW_EVENTS, "Allow-Events", 'u')               \
    X(AUTHORIZATION, "Authorization", 0)               \
    X(CONTENT_ENCODING, "Content-Encoding", 'e')       \
    X(CONTENT_TYPE, "Content-Type", 'c')               \
    X(EVENT, "Event", 'o')                             \
    X(EXPIRES, "Expires", 0)                           \
    X(IDENTITY, "Identity", 'y')                       \
    X(IDENTITY_INFO, "Identity-Info", 'n')             \
    X(JOIN, "Join", 0)                                 \
    X(MIN_SE, "Min-SE", 0)                             \
    X(P_ASSERTED_IDENTITY, "P-Asserted-Identity", 0)   \
    X(P_PREFERRED_IDENTITY, "P-Preferred-Identity", 0) \
    X(PATH, "Path", 0)                                 \
    X(PRIVACY, "Privacy", 0)                           \
    X(PROXY_AUTHENTICATE, "Proxy-Authenticate", 0)     \
    X(PROXY_AUTHORIZATION, "Proxy-Authorization", 0)   \
    X(PROXY_REQUIRE, "Proxy-Require", 0)               \
    X(RACK, "RAck", 0)                                 \
    X(REASON, "Reason", 0)                             \
    X(REFER_TO, "Refer-To", 'r')                       \
    X(REFERRED_BY, "Referred-By", 'b')                 \
    X(REJECT_CONTACT, "Reject-Contact", 'j')           \
    X(REMOTE_PARTY_ID, "Remote-Party-ID", 0)           \
    X(REPLACES, "Replaces", 0)                         \
    X(REQUEST_DISPOSITION, "Request-Disposition", 'd') \
    X(REQUIRE, "Require", 0)                           \
    X(RESOURCE_PRIORITY, "Resource-Priority", 0)       \
    X(RETRY_AFTER, "Retry-After", 0)                   \
    X(RSEQ, "RSeq", 0)                                 \
    X(SESSION_EXPIRES, "Session-Expires", 'x')         \
    X(SUBJECT, "Subject", 's')                         \
    X(SUBSCRIPTION_STATE, "Subscription-State", 0)     \
    X(SUPPORTED, "Supported", 'k')                     \
    X(TIMESTAMP, "Timestamp", 0)                       \
    X(USER_AGENT, "User-Agent", 0)                     \
    X(WARNING, "Warning", 0)                           \
    X(WWW_AUTHENTICATE, "WWW-Authenticate", 0)

enum sip_header {
    SIP_HEADER_OTHER,
#define X(id, name, compact) SIP_HEADER_##id,
    SIP_HEADERS(X)
#undef X
    SIP_HEADER_COUNT
};

/* Sets of headers are 64-bit masks. */
#define SIP_HEADER_BIT(id) (UINT64_C(1) << SIP_HEADER_##id)
_Static_assert(SIP_HEADER_COUNT <= 64, "a set of headers must fit in 64 bits");

/* Takes a full or compact name in any letter case. */
enum sip_header sip_header_from_name(struct slice name);

enum {
    SIP_HEADER_BLOCK = 16
};

/*
 * A shortcut for the usual line, which starts with a short known name, a colon and a space. Returns
 * their length, or 0 if the line has to be read with care.
 */
size_t sip_header_at(const char block[SIP_HEADER_BLOCK], enum sip_header *header);

/* The full name. Absent for SIP_HEADER_OTHER. */
struct slice sip_header_name(enum sip_header header);
