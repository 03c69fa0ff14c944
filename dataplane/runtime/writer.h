/* Appends text to a fixed buffer. What does not fit is left out, and `overflow` says so. */
#pragma once

#include <endian.h>

#include "dataplane/runtime/slice.h"

struct writer {
    char *start;
    char *cursor;
    char *end;
    bool overflow;
};

static inline struct writer writer_on(char *buffer, size_t size)
{
    return (struct writer){buffer, buffer, buffer + size, false};
}

static inline struct slice writer_text(const struct writer *writer)
{
    return slice_between(writer->start, writer->cursor);
}

static inline void writer_put(struct writer *writer, struct slice text)
{
    if (text.length > (size_t)(writer->end - writer->cursor))
        writer->overflow = true;
    else if (text.length > 0)
        writer->cursor = slice_copy(writer->cursor, text);
}

static inline void writer_put_char(struct writer *writer, char c)
{
    writer_put(writer, (struct slice){&c, 1});
}

/* Takes room for so many bytes, which the caller fills; or NULL. */
static inline char *writer_take(struct writer *writer, size_t length)
{
    if (length > (size_t)(writer->end - writer->cursor)) {
        writer->overflow = true;
        return NULL;
    }
    writer->cursor += length;
    return writer->cursor - length;
}

static inline void writer_put_number(struct writer *writer, uint32_t number)
{
    size_t count = 1;

    for (uint64_t bound = 10; bound <= number; bound *= 10)
        count++;
    for (char *digits = writer_take(writer, count); digits && count > 0; number /= 10)
        digits[--count] = (char)('0' + number % 10);
}

/* Stores eight hexadecimal digits, each worked out in its own byte of one word. */
static inline void store_hex_word(char *digits, uint32_t number)
{
    const uint64_t ones = 0x0101010101010101;
    uint64_t word = number;

    word = (word | word << 16) & 0x0000ffff0000ffff;
    word = (word | word << 8) & 0x00ff00ff00ff00ff;
    word = (word | word << 4) & 15 * ones;
    word = htobe64(word + '0' * ones + ((word + 6 * ones) >> 4 & ones) * ('a' - '9' - 1));
    memcpy(digits, &word, sizeof(word));
}

/* The low `count` hexadecimal digits of the number; at most 16. */
static inline void writer_put_hex(struct writer *writer, uint64_t number, size_t count)
{
    char *digits = writer_take(writer, count);

    if (digits && count >= 8) {
        store_hex_word(digits, number >> 4 * (count - 8));
        store_hex_word(digits + count - 8, number);
        return;
    }
    for (; digits && count > 0; number >>= 4)
        digits[--count] = "0123456789abcdef"[number & 15];
}

/* Two hexadecimal digits for each byte. */
static inline void writer_put_hex_bytes(struct writer *writer, const uint8_t *bytes, size_t count)
{
    char *room = writer_take(writer, 2 * count);
    size_t done = 0;

    if (!room)
        return;
    struct writer digits = writer_on(room, 2 * count);

    for (uint32_t word; count - done >= sizeof(word); done += sizeof(word)) {
        memcpy(&word, bytes + done, sizeof(word));
        writer_put_hex(&digits, be32toh(word), 2 * sizeof(word));
    }
    for (; done < count; done++)
        writer_put_hex(&digits, bytes[done], 2);
}
