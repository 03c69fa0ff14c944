/* Printing text that a stranger may have chosen, so that a terminal shows it and obeys none of it.
 */
#pragma once

#include <stdio.h>

#include <jansson.h>

#include "dataplane/runtime/slice.h"

/* Call once, first: the widths of characters come from a locale. */
void terminal_start(void);

/* Writes what is not printable as \xNN. Returns the width in columns; `out` may be NULL. */
size_t terminal_write(FILE *out, const char *text);

/* The same with a format, and then a line end. */
void terminal_line(FILE *out, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The same on standard error, after the program's name. */
#define complain(format, ...) terminal_line(stderr, "tandemctl: " format, ##__VA_ARGS__)

/* JSON escapes the C0 controls, but not those of C1. With more digits, 0.1 is not 0.1. */
#define TERMINAL_JSON (JSON_ENSURE_ASCII | JSON_REAL_PRECISION(15))

void terminal_print_json(const json_t *value);
void terminal_print_json_line(const json_t *value);

/* Removes a line of a message, and returns it without its CRLF. A bare CR or LF stays, to be seen.
 */
struct slice terminal_take_line(struct slice *text);

#define TERMINAL_TIME_SIZE sizeof("2000-01-01T00:00:00.000Z")

/* As RFC 3339 has it, in UTC. */
const char *terminal_time(long long milliseconds, char text[TERMINAL_TIME_SIZE]);
