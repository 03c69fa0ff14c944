/*
 * The application router (JSR 289 §15.3): a pure function from a request and a state to the next
 * application. It runs on the control lcore.
 */
#pragma once

#include "config/settings.h"

enum {
    ROUTER_METHOD_SIZE = 32,
    ROUTER_NO_APPLICATION = -1,
};

enum router_type {
    ROUTER_DAR,
};

struct router_rule {
    const char *method; /* or "ALL" */
    SETTING_LIST(const char *) names;
    int *applications; /* the index of each name */
};

struct router {
    enum router_type type;
    SETTING_LIST(struct router_rule) rules;
};

/* All that a decision depends on, so it holds for every request with an equal question. */
struct router_question {
    char method[ROUTER_METHOD_SIZE]; /* padded with NUL; empty if too long for any rule to name */
    uint32_t state;                  /* 0 for a new request, then the previous decision's */
};

struct router_decision {
    int application;
    uint32_t state;
};

extern const struct setting router_settings_table[];

/* Binds the names in the rules to indexes in `names`. Problems are reported through the file. */
int router_prepare(struct router *router, struct settings_file *file, const char *const *names,
                   size_t count);

struct router_decision router_decide(const struct router *router,
                                     const struct router_question *question);
