/* What verifying a request can come to: its counter, its answer (RFC 8224 §6.2.2) and its mark. */
#pragma once

#include "container/app.h"

#define VERSTAT_PASSED "TN-Validation-Passed"
#define VERSTAT_FAILED "TN-Validation-Failed"
#define VERSTAT_NONE "No-TN-Validation"

/* Of several Identity values, the one whose verdict is the last here decides. */
#define VERDICTS(X)                                                                            \
    X(ABSENT, "stir_absent", SIP_USE_IDENTITY_HEADER, NULL, VERSTAT_NONE)                      \
    X(BAD_INFO, "stir_bad_info", SIP_BAD_IDENTITY_INFO, NULL, VERSTAT_FAILED)                  \
    X(BAD_CREDENTIAL, "stir_bad_credential", SIP_UNSUPPORTED_CREDENTIAL, NULL, VERSTAT_FAILED) \
    X(STALE, "stir_stale", SIP_FORBIDDEN, "Stale Date", VERSTAT_FAILED)                        \
    X(INVALID, "stir_invalid", SIP_INVALID_IDENTITY_HEADER, NULL, VERSTAT_FAILED)              \
    X(UNCHECKED, "stir_unchecked", SIP_SERVICE_UNAVAILABLE, NULL, VERSTAT_NONE)                \
    X(PASSED, "stir_passed", 0, NULL, VERSTAT_PASSED)

/* A check that finds no fault gives VERDICT_PASSED, though others may follow it. */
enum verdict {
#define X(id, counter, status, phrase, verstat) VERDICT_##id,
    VERDICTS(X)
#undef X
    VERDICT_COUNT
};

/* The counters of `stir_verify`, after one for each verdict. */
enum {
    COUNT_REFUSED = VERDICT_COUNT,
    COUNT_FETCHES,
    COUNT_FETCHES_FAILED,
    COUNT_FETCHES_ACTIVE,
    COUNT_CERTIFICATES,
};
