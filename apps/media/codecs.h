/* Removing codecs from the RTP streams of a session description. */
#pragma once

#include "container/app.h"

struct codec {
    struct slice name;
    uint32_t clock_rate; /* 0 for any */
};

struct codec_policy {
    SETTING_LIST(struct codec) allow;
    SETTING_LIST(struct codec) deny;
};

extern const struct setting codec_policy_table[];

static inline bool codec_policy_is_empty(const struct codec_policy *policy)
{
    return policy->allow.count == 0 && policy->deny.count == 0;
}

/* A stream that is left without a codec keeps its place, with port 0 (RFC 3264 §8.2). */
void codecs_filter(const struct codec_policy *policy, struct slice sdp, struct writer *filtered);
