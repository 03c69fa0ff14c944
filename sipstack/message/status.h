/* Status codes and their usual reason phrases. */
#pragma once

#include "dataplane/runtime/slice.h"

#define SIP_STATUSES(X)                                                    \
    X(TRYING, 100, "Trying")                                               \
    X(RINGING, 180, "Ringing")                                             \
    X(CALL_IS_BEING_FORWARDED, 181, "Call Is Being Forwarded")             \
    X(QUEUED, 182, "Queued")                                               \
    X(SESSION_PROGRESS, 183, "Session Progress")                           \
    X(OK, 200, "OK")                                                       \
    X(ACCEPTED, 202, "Accepted")                                           \
    X(MULTIPLE_CHOICES, 300, "Multiple Choices")                           \
    X(MOVED_PERMANENTLY, 301, "Moved Permanently")                         \
    X(MOVED_TEMPORARILY, 302, "Moved Temporarily")                         \
    X(USE_PROXY, 305, "Use Proxy")                                         \
    X(ALTERNATIVE_SERVICE, 380, "Alternative Service")                     \
    X(BAD_REQUEST, 400, "Bad Request")                                     \
    X(UNAUTHORIZED, 401, "Unauthorized")                                   \
    X(PAYMENT_REQUIRED, 402, "Payment Required")                           \
    X(FORBIDDEN, 403, "Forbidden")                                         \
    X(NOT_FOUND, 404, "Not Found")                                         \
    X(METHOD_NOT_ALLOWED, 405, "Method Not Allowed")                       \
    X(NOT_ACCEPTABLE, 406, "Not Acceptable")                               \
    X(PROXY_AUTHENTICATION_REQUIRED, 407, "Proxy Authentication Required") \
    X(REQUEST_TIMEOUT, 408, "Request Timeout")                             \
    X(GONE, 410, "Gone")                                                   \
    X(REQUEST_ENTITY_TOO_LARGE, 413, "Request Entity Too Large")           \
    X(REQUEST_URI_TOO_LONG, 414, "Request-URI Too Long")                   \
    X(UNSUPPORTED_MEDIA_TYPE, 415, "Unsupported Media Type")               \
    X(UNSUPPORTED_URI_SCHEME, 416, "Unsupported URI Scheme")               \
    X(BAD_EXTENSION, 420, "Bad Extension")                                 \
    X(EXTENSION_REQUIRED, 421, "Extension Required")                       \
    X(SESSION_INTERVAL_TOO_SMALL, 422, "Session Interval Too Small")       \
    X(INTERVAL_TOO_BRIEF, 423, "Interval Too Brief")                       \
    X(USE_IDENTITY_HEADER, 428, "Use Identity Header")                     \
    X(FLOW_FAILED, 430, "Flow Failed")                                     \
    X(ANONYMITY_DISALLOWED, 433, "Anonymity Disallowed")                   \
    X(BAD_IDENTITY_INFO, 436, "Bad Identity Info")                         \
    X(UNSUPPORTED_CREDENTIAL, 437, "Unsupported Credential")               \
    X(INVALID_IDENTITY_HEADER, 438, "Invalid Identity Header")             \
    X(FIRST_HOP_LACKS_OUTBOUND, 439, "First Hop Lacks Outbound Support")   \
    X(TEMPORARILY_UNAVAILABLE, 480, "Temporarily Unavailable")             \
    X(DOES_NOT_EXIST, 481, "Call/Transaction Does Not Exist")              \
    X(LOOP_DETECTED, 482, "Loop Detected")                                 \
    X(TOO_MANY_HOPS, 483, "Too Many Hops")                                 \
    X(ADDRESS_INCOMPLETE, 484, "Address Incomplete")                       \
    X(AMBIGUOUS, 485, "Ambiguous")                                         \
    X(BUSY_HERE, 486, "Busy Here")                                         \
    X(REQUEST_TERMINATED, 487, "Request Terminated")                       \
    X(NOT_ACCEPTABLE_HERE, 488, "Not Acceptable Here")                     \
    X(BAD_EVENT, 489, "Bad Event")                                         \
    X(REQUEST_PENDING, 491, "Request Pending")                             \
    X(UNDECIPHERABLE, 493, "Undecipherable")                               \
    X(SERVER_INTERNAL_ERROR, 500, "Server Internal Error")                 \
    X(NOT_IMPLEMENTED, 501, "Not Implemented")                             \
    X(BAD_GATEWAY, 502, "Bad Gateway")                                     \
    X(SERVICE_UNAVAILABLE, 503, "Service Unavailable")                     \
    X(SERVER_TIMEOUT, 504, "Server Time-out")                              \
    X(VERSION_NOT_SUPPORTED, 505, "Version Not Supported")                 \
    X(MESSAGE_TOO_LARGE, 513, "Message Too Large")                         \
    X(BUSY_EVERYWHERE, 600, "Busy Everywhere")                             \
    X(DECLINE, 603, "Decline")                                             \
    X(DOES_NOT_EXIST_ANYWHERE, 604, "Does Not Exist Anywhere")             \
    X(NOT_ACCEPTABLE_ANYWHERE, 606, "Not Acceptable")

enum sip_status {
#define X(name, code, phrase) SIP_##name = (code),
    SIP_STATUSES(X)
#undef X
};

/* A code without a phrase of its own gets that of its class. */
struct slice sip_status_phrase(unsigned status);

/* The whole status line with that phrase; SLICE_NONE for a code that is not listed above. */
struct slice sip_status_line(unsigned status);

static inline bool sip_status_is_final(unsigned status)
{
    return status >= 200;
}

static inline bool sip_status_is_success(unsigned status)
{
    return status / 100 == 2;
}

static inline bool sip_status_is_challenge(unsigned status)
{
    return status == SIP_UNAUTHORIZED || status == SIP_PROXY_AUTHENTICATION_REQUIRED;
}

static inline bool sip_status_is_failure(unsigned status)
{
    return status >= 300;
}
