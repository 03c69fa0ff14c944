/* The settings and the counters of the `media` application. */
#pragma once

#include "apps/media/codecs.h"

enum {
    MEDIA_MAX_ENGINES = 32 /* a set of them is a uint32_t */
};

enum side {
    SIDE_CALLER,
    SIDE_CALLEE,
};

enum media_fallback {
    FALLBACK_REFUSE,
    FALLBACK_BYPASS,
};

struct media_settings {
    SETTING_LIST(struct endpoint) engines;
    uint32_t timeout_ms;
    uint32_t probe_interval_ms;
    enum media_fallback without_engine;
    const char *caller_interface;
    const char *callee_interface;
    SETTING_LIST(const char *) flags;
    struct codec_policy codecs;

    uint32_t *engines_down; /* atomic; only the service writes it */
};

#define MEDIA_COUNTERS(X)                       \
    X(CALLS_ACTIVE, "media_calls_active")       \
    X(CALLS_BYPASSED, "media_calls_bypassed")   \
    X(CALLS_MOVED, "media_calls_moved")         \
    X(NO_CODEC, "media_refused_no_codec")       \
    X(FAILURES, "media_failures")               \
    X(ENGINES_DOWN, "media_engines_down")       \
    X(ENGINE_ERRORS, "media_engine_errors")     \
    X(ENGINE_TIMEOUTS, "media_engine_timeouts") \
    X(DELETES_PENDING, "media_deletes_pending") \
    X(DELETES_DROPPED, "media_deletes_dropped")

enum media_counter {
#define X(id, name) MEDIA_COUNT_##id,
    MEDIA_COUNTERS(X)
#undef X
};

extern const char *const media_counter_names[];
extern const struct setting media_settings_table[];

void media_settings_check(struct settings_file *file, void *storage);

static inline enum side other_side(enum side side)
{
    return side == SIDE_CALLER ? SIDE_CALLEE : SIDE_CALLER;
}
