/*
 * The service that talks to the engines: it repeats commands, pings each engine, and keeps the
 * deletes that an engine is owed until that is back.
 */
#pragma once

#include "apps/media/ng.h"

/* The data of a task. */
struct engine_order {
    unsigned engine;
    enum ng_result result;
    size_t room;
    size_t length;
    char text[]; /* the command; on the way back, the rewritten description */
};

extern const struct app_service engines_service;

/* The `serve` of an offer or answer, and of a delete. */
void engines_serve_description(struct service *service, struct task *task);
void engines_serve_delete(struct service *service, struct task *task);

/* The set of those that are not known to be down. Any core may ask. */
uint32_t engines_up(const struct media_settings *settings);
