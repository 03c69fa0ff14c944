/* Hiding what a trace or an error must not show. */
#pragma once

#include <stddef.h>

/*
 * Writes "X" over credentials, passwords in URIs, media keys and DTMF digits, in any part of a
 * message and however malformed that is. Its length stays, so it still parses.
 */
void redact_message(char *text, size_t length);
