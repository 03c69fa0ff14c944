/* One value of the Identity header (RFC 8224 §4). */
#pragma once

#include "container/app.h"

enum {
    IDENTITY_MAX_LENGTH = 8192,
    IDENTITY_MAX_INFO = 511,
};

/* The parts point into the value, without quotes or brackets. They are absent if it lacks them. */
struct identity {
    struct slice token;
    struct slice info;
    struct slice algorithm;
    struct slice type; /* `ppt` */
};

/* Returns -EBADMSG if it is malformed, and then has the parts that came before the fault. */
int identity_parse(struct slice value, struct identity *identity);

/* True unless it names an extension other than SHAKEN, which is not ours to judge or replace. */
bool identity_is_of_caller(struct slice value);

/* True for an https URL of a bounded length, without credentials, that JSON takes as it is. */
bool identity_info_is_usable(struct slice info);
