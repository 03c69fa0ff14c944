/* The registered SIP methods. Names are case-sensitive (RFC 3261 §7.1). */
#pragma once

#include "dataplane/runtime/slice.h"

#define SIP_METHODS(X) \
    X(INVITE)          \
    X(ACK)             \
    X(BYE)             \
    X(CANCEL)          \
    X(OPTIONS)         \
    X(REGISTER)        \
    X(PRACK)           \
    X(UPDATE)          \
    X(INFO)            \
    X(MESSAGE)         \
    X(SUBSCRIBE)       \
    X(NOTIFY)          \
    X(REFER)           \
    X(PUBLISH)

enum sip_method {
    SIP_METHOD_OTHER,
#define X(name) SIP_METHOD_##name,
    SIP_METHODS(X)
#undef X
    SIP_METHOD_COUNT
};

enum sip_method sip_method_from_name(struct slice name);

/* NUL-terminated. Absent for SIP_METHOD_OTHER. */
struct slice sip_method_name(enum sip_method method);
