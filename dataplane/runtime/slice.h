/* A run of bytes that someone else owns, passed by value. It is not NUL-terminated. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* `data` is NULL for "absent", which is not the same as present and empty. */
struct slice {
    const char *data;
    size_t length;
};

#define SLICE(literal) ((struct slice){"" literal, sizeof(literal) - 1})
#define SLICE_NONE ((struct slice){NULL, 0})

/* The two arguments of printf's "%.*s". */
#define SLICE_PRINT(slice) (int)(slice).length, (slice).data ? (slice).data : ""

static inline struct slice slice_of(const char *string)
{
    return (struct slice){string, string ? strlen(string) : 0};
}

static inline struct slice slice_between(const char *start, const char *end)
{
    return (struct slice){start, (size_t)(end - start)};
}

static inline const char *slice_end(struct slice slice)
{
    return slice.data + slice.length;
}

/* What is left after `count` bytes, which the slice must have. */
static inline struct slice slice_after(struct slice slice, size_t count)
{
    return (struct slice){slice.data + count, slice.length - count};
}

/* The first `count` bytes, or all of them if there are fewer. */
static inline struct slice slice_head(struct slice slice, size_t count)
{
    return (struct slice){slice.data, count < slice.length ? count : slice.length};
}

/* Compares `width` bytes at each end of two texts, which have from one to two times as many. */
static inline bool slice_equal_ends(struct slice a, const char *b, size_t width)
{
    return memcmp(a.data, b, width) == 0 &&
           memcmp(slice_end(a) - width, b + a.length - width, width) == 0;
}

/* Most of what is compared is too short to be worth a call. */
static inline bool slice_equal(struct slice a, struct slice b)
{
    if (a.length != b.length)
        return false;
    if (__builtin_constant_p(a.length) || a.length > 32 || a.length < 8)
        return a.length == 0 || memcmp(a.data, b.data, a.length) == 0;
    return a.length > 16 ? slice_equal_ends(a, b.data, 16) : slice_equal_ends(a, b.data, 8);
}

static inline bool slice_starts_with(struct slice slice, struct slice start)
{
    return slice.length >= start.length && memcmp(slice.data, start.data, start.length) == 0;
}

/* Removes `start` from the front of the slice, if it is there. */
static inline bool slice_take(struct slice *slice, struct slice start)
{
    if (!slice_starts_with(*slice, start))
        return false;
    *slice = slice_after(*slice, start.length);
    return true;
}

static inline char ascii_lower(char c)
{
    return c >= 'A' && c <= 'Z' ? (char)(c + ('a' - 'A')) : c;
}

static inline bool slice_equal_nocase(struct slice a, struct slice b)
{
    if (a.length != b.length)
        return false;
    if (b.length >= (__builtin_constant_p(b.length) ? 1 : 8) && slice_equal(b, a))
        return true;
    for (size_t i = 0; i < a.length; i++)
        if (a.data[i] != b.data[i] && ascii_lower(a.data[i]) != ascii_lower(b.data[i]))
            return false;
    return true;
}

/* The first `byte` in the slice, or NULL. */
static inline const char *slice_find(struct slice slice, char byte)
{
    return slice.length ? memchr(slice.data, byte, slice.length) : NULL;
}

/* The first `part`, which is not empty, or NULL. memmem() builds a table before it starts. */
const char *slice_search(struct slice slice, struct slice part);

/* True if the slice holds a CR or an LF. */
bool slice_has_line_break(struct slice slice);

static inline size_t slices_length(const struct slice *pieces, size_t count)
{
    size_t length = 0;

    for (size_t i = 0; i < count; i++)
        length += pieces[i].length;
    return length;
}

/* Copies `width` bytes from each end of the text, which has from one to two times as many. */
static inline void slice_copy_ends(char *buffer, struct slice text, size_t width)
{
    memcpy(buffer, text.data, width);
    memcpy(buffer + text.length - width, slice_end(text) - width, width);
}

/* Returns the end of the copy. Most of what is written is too short to be worth a call. */
static inline char *slice_copy(char *buffer, struct slice text)
{
    if (__builtin_constant_p(text.length) || text.length > 32 || text.length < 8)
        return mempcpy(buffer, text.data, text.length);
    if (text.length > 16)
        slice_copy_ends(buffer, text, 16);
    else
        slice_copy_ends(buffer, text, 8);
    return buffer + text.length;
}

/* Copies the pieces, none of them absent, to a buffer with room for all. Returns their length. */
static inline size_t slices_join(char *buffer, const struct slice *pieces, size_t count)
{
    char *cursor = buffer;

    for (size_t i = 0; i < count; i++)
        cursor = slice_copy(cursor, pieces[i]);
    return cursor - buffer;
}

/* True if the slice is a decimal number, leading zeros allowed, of at most `maximum`. */
static inline bool slice_to_number(struct slice slice, uint32_t maximum, uint32_t *number)
{
    uint64_t value = 0;

    for (size_t i = 0; i < slice.length; i++) {
        unsigned digit = (unsigned char)slice.data[i] - '0';
        value = value * 10 + digit;
        if (digit > 9 || value > maximum)
            return false;
    }
    *number = (uint32_t)value;
    return slice.length > 0;
}

/* The value of a hexadecimal digit in either case, or -1. */
static inline int hex_digit_value(char c)
{
    /* A table, because random digits defeat the branch predictor. */
    static const signed char plus_one[256] = {
        ['0'] = 1, 2,  3,  4,  5,  6,          7,  8,  9,  10, ['A'] = 11,
        12,        13, 14, 15, 16, ['a'] = 11, 12, 13, 14, 15, 16,
    };

    return plus_one[(unsigned char)c] - 1;
}

/* True if the slice is 1 to 16 hexadecimal digits. */
bool slice_to_hex(struct slice slice, uint64_t *number);

/* True if the slice is two hexadecimal digits for each of `count` bytes. */
bool slice_to_bytes(struct slice slice, uint8_t *bytes, size_t count);
