/* A call as an operator sees it. */
#pragma once

#include "container/session.h"
#include "sipstack/dialog/dialog.h"

enum {
    CALL_SUMMARY_TEXT = 256, /* the rest of each is cut off */
};

struct call_summary_text {
    uint16_t length;
    char bytes[CALL_SUMMARY_TEXT];
};

/* It points at nothing of the worker's. */
struct call_summary {
    struct call_summary_text call_id;
    struct call_summary_text out_call_id; /* behind a B2BUA */
    struct call_summary_text parties[2];  /* From and To */
    struct call_summary_text trunk;       /* that it came by */
    struct flow flows[2];                 /* by role; the port is 0 where the node is that side */
    bool is_answered;
    uint32_t seconds; /* since it was answered */
    uint32_t edition;
    size_t application_count;
    uint16_t applications[SESSION_MAX_CHAIN]; /* by `name_id`, in the order of the chain */
};

/* A call is known by the dialog that faces its caller. False for any other. */
bool call_summarise(const struct container *container, const struct sip_dialog *dialog,
                    struct call_summary *summary);

static inline struct slice call_summary_slice(const struct call_summary_text *text)
{
    return (struct slice){text->bytes, text->length};
}
