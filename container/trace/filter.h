/* Whether a message passes a trace's filter. */
#pragma once

#include "container/trace/tracing.h"
#include "container/trunks/trunks.h"
#include "sipstack/message/scan.h"

struct trace_sight {
    struct slice text;
    const struct sip_scan *scan;
    const struct flow *flow;
    const struct trunks *trunks;
};

bool trace_filter_passes(const struct trace_filter *filter, const struct trace_sight *sight);
