/* UTF-8 (RFC 3629), whatever the locale. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Returns the length of the string's first character, or 0 if that is malformed. */
size_t utf8_decode(const char *text, uint32_t *code_point);

/* The first malformed character of a string, or NULL. */
const char *utf8_find_fault(const char *text);

/* Controls, and what some programs take for the end of a line. */
static inline bool utf8_is_control(uint32_t code_point)
{
    return code_point < ' ' || (code_point >= 0x7f && code_point <= 0x9f) || code_point == 0x2028 ||
           code_point == 0x2029;
}
