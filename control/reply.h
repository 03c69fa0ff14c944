/* Building what commands send and return. */
#pragma once

#include <stdarg.h>
#include <stdlib.h>

#include <jansson.h>

#include "dataplane/runtime/slice.h"

/* Takes the result. */
static inline json_t *reply_result(json_t *result)
{
    return json_pack("{so}", "result", result);
}

/* A string for any bytes: unless they are UTF-8 without NUL, the odd ones become "?". Absent is
 * null. */
static inline json_t *reply_text(struct slice text)
{
    if (!text.data)
        return json_null();
    json_t *string = slice_find(text, '\0') ? NULL : json_stringn(text.data, text.length);
    char *ascii = string ? NULL : malloc(text.length + 1);
    if (!ascii)
        return string;
    for (size_t i = 0; i < text.length; i++)
        ascii[i] = text.data[i] & 0x80 || !text.data[i] ? '?' : text.data[i];
    string = json_stringn(ascii, text.length);
    free(ascii);
    return string;
}

static inline json_t *reply_error(const char *cause)
{
    return json_pack("{so}", "error", reply_text(slice_of(cause)));
}

__attribute__((format(printf, 1, 2))) static inline json_t *reply_errorf(const char *format, ...)
{
    char cause[1024];
    va_list values;

    va_start(values, format);
    vsnprintf(cause, sizeof(cause), format, values);
    va_end(values);
    return reply_error(cause);
}

/* Takes an error, and says what sort it is: "missing", "forbidden", "unknown_user" or "busy". */
static inline json_t *reply_of_kind(const char *kind, json_t *error)
{
    json_object_set_new(error, "kind", json_string(kind));
    return error;
}

#define reply_missing(...) reply_of_kind("missing", reply_errorf(__VA_ARGS__))
#define reply_forbidden(...) reply_of_kind("forbidden", reply_errorf(__VA_ARGS__))
#define reply_busy(...) reply_of_kind("busy", reply_errorf(__VA_ARGS__))

/* A member that is a string, or NULL. */
static inline const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static inline long long number_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static inline bool flag_at(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}
