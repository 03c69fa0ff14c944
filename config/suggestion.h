/* Words for "did you mean": the nearest known name, or else all of them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct suggestion {
    const char *word;
    const char *nearest;
    size_t distance;
    char text[400];
};

struct suggestion suggestion_start(const char *word);
void suggestion_consider(struct suggestion *suggestion, const char *candidate);

/* Is the nearest near enough to be what was meant? */
bool suggestion_is_close(const struct suggestion *suggestion);

/* A phrase to follow a semicolon. It lives in the suggestion; call this once. */
const char *suggestion_finish(struct suggestion *suggestion);
