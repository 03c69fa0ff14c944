/* A task. It lives in its worker's pool, and only that worker frees it. */
#pragma once

#include "container/application.h"
#include "container/tasks/chute.h"
#include "dataplane/runtime/timer.h"

struct task {
    struct chute_link link; /* first, so that a link is its task */
    const struct task_type *type;
    const struct application *application;
    struct container *container;

    /* The worker's alone. It lets go of all three when it stops waiting. */
    struct app_session *session;
    struct sip_request *request;
    struct sip_session *sip; /* in which the request waits; held */
    struct timer deadline;

    max_align_t data[];
};
