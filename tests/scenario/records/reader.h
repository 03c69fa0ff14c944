/* Reading what the node has written of its calls, as a billing system would. */
#pragma once

#include <jansson.h>

#include "tests/scenario/rig.h"

/* A `records` group with these settings, and a new directory. */
const char *records_group(const char *settings);
const char *records_directory(void);

/* Waits, in real time, for the thread that writes. */
#define eventually(condition)                         \
    for (unsigned tries_ = 0; !(condition); tries_++) \
    HERE(records_pause(tries_, #condition))

/* The paths that match, in order, with NULL after the last. */
const char *const *records_files(const char *pattern);

/* All that has been written, once nothing more is buffered. */
const char *records_text(void);
size_t count_lines(const char *text);

/*
 * The next record must have these fields, written "name=value name=value" with JSON's values less
 * their quotes. Returns its line.
 */
#define has_record(fields) HERE(records_expect(fields))
#define has_no_record() HERE(records_expect_none())

/* A field of a line, in the same form. */
const char *field_of(const char *line, const char *name);

/* Like rig_finish(). Fails if a record is left unread, even one written at the very end. */
#define records_finish() (rig_finish(), has_no_record())

void records_pause(unsigned tries, const char *what);
const char *records_expect(const char *fields);
void records_expect_none(void);
