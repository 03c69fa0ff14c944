/* The default application router (JSR 289 appendix C), with Restcomm's extensions. */
#pragma once

#include "dataplane/runtime/regex.h"
#include "router/subscriber.h"

enum dar_direction {
    DAR_ANY_DIRECTION,
    DAR_INBOUND,
    DAR_OUTBOUND,
    DAR_UAC_ROUTE_BACK,
};

enum dar_subject {
    DAR_REQUEST,
    DAR_POPPED_ROUTE,
    DAR_HEADER,
    DAR_TRUNK,
};

struct dar_condition {
    struct dar_condition *next;
    enum dar_subject subject;
    const char *header;
    const char *text; /* KEY=pattern */
    const struct regex *regex;
};

struct dar_entry {
    const char *name;
    int application; /* ROUTER_NO_APPLICATION if it is not deployed */
    struct router_subscriber subscriber;
    enum router_region region;
    enum router_modifier modifier;
    const char *route;
    uint32_t order;
    enum dar_direction direction;
    struct dar_condition *conditions; /* all must hold */
    unsigned line;
};

struct dar_list {
    const char *method; /* or "ALL" */
    struct dar_entry *entries;
    size_t count;
};

/* It lives in the memory of the settings file, and never changes. */
struct dar {
    const char *file_name;     /* NULL for `rules` */
    const char *const *trunks; /* their names */
    struct dar_list *lists;
    size_t count;
};

/* Sets `router->dar`. Problems are reported through the file. */
int dar_prepare(struct router *router, struct settings_file *file);

/* Fills `router->dar` from the properties file `router->file`. */
void dar_read_file(struct router *router, struct settings_file *file);

struct router_decision dar_decide(const struct dar *dar, const struct router_question *question,
                                  struct writer *rule);
