/*
 * Prepares a file's text for libconfig, which on its own wraps integers above 32 bits, refuses a
 * byte-order mark, and resolves includes against the working directory.
 */
#pragma once

#include <stdio.h>

enum {
    SOURCE_MAX_BYTES = 64 << 20,
    SOURCE_MAX_DEPTH = 16,
};

struct source_span;

struct source {
    char *text; /* UTF-8, includes expanded, every integer marked as 64 bits wide */
    struct source_span *spans;
};

struct source_position {
    const char *path; /* lives as long as the source */
    unsigned line;
};

/* Writes one line to `errors` on failure. Free the source either way. */
int source_load(struct source *source, const char *path, FILE *errors);
void source_free(struct source *source);

/* Where a line of `text` came from. */
struct source_position source_locate(const struct source *source, unsigned line);

/* `path` as seen from the folder of the file `from`. The caller frees it. */
char *source_resolve(const char *from, const char *path);
