#include "sipstack/message/status.h"

struct slice sip_status_phrase(unsigned status)
{
    static const char *const classes[] = {"Progress",       "Success",      "Redirection",
                                          "Request Failed", "Server Error", "Global Failure"};

    switch (status) {
#define X(name, code, phrase) \
    case code:                \
        return SLICE(phrase);
        SIP_STATUSES(X)
#undef X
    default:
        return slice_of(status >= 100 && status < 700 ? classes[status / 100 - 1] : "");
    }
}

struct slice sip_status_line(unsigned status)
{
    switch (status) {
#define X(name, code, phrase) \
    case code:                \
        return SLICE("SIP/2.0 " #code " " phrase "\r\n");
        SIP_STATUSES(X)
#undef X
    default:
        return SLICE_NONE;
    }
}
