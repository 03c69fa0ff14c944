/*
 * Strings for tests, which live until their suite ends. SIP is read here by plain searching, and
 * not by the parser under test.
 */
#pragma once

#include "dataplane/runtime/slice.h"

/* Zeroed. */
void *text_allocate(size_t size);
int text_free_all(void);

const char *text_copy(struct slice slice);
const char *text_format(const char *format, ...) __attribute__((format(printf, 1, 2)));
const char *text_repeat(const char *text, size_t count);

/* Replaces the first `old`, which must be there. */
const char *replaced(const char *text, const char *old, const char *new);

/* The whole file, followed by a NUL. */
struct slice text_read(const char *path);

/* Writes a file in a folder that is removed at exit, and returns its path. */
const char *text_write(const char *name, struct slice contents);

/* The value of a header's line number `index`, or NULL. The name is matched exactly. */
const char *header_at(const char *message, const char *name, size_t index);
const char *header(const char *message, const char *name);
size_t header_count(const char *message, const char *name);

/* The value of ";name=" in the text, or NULL. */
const char *parameter(const char *text, const char *name);

const char *first_line(const char *message);
const char *body_of(const char *message);

/* Adds a line, given without its CRLF, above Content-Length. */
const char *with_header(const char *message, const char *line);
const char *without_header(const char *message, const char *name);
const char *with_value(const char *message, const char *name, const char *value);
const char *with_body(const char *message, const char *type, const char *body);
