#include "dataplane/runtime/slice.h"

#include <endian.h>

typedef char block __attribute__((vector_size(16)));

static inline block load(const char *bytes)
{
    block loaded;

    memcpy(&loaded, bytes, sizeof(loaded));
    return loaded;
}

static inline bool has_any(block matches)
{
    uint64_t halves[2];

    memcpy(halves, &matches, sizeof(halves));
    return halves[0] | halves[1];
}

/* Looks at the first `count` places. */
static const char *search_places(const char *text, size_t count, struct slice part)
{
    for (const char *at = text; at < text + count; at++)
        if (*at == *part.data && memcmp(at, part.data, part.length) == 0)
            return at;
    return NULL;
}

/* A block of places is passed over if none has both the first and the last byte of the part. */
const char *slice_search(struct slice slice, struct slice part)
{
    if (slice.length < part.length)
        return NULL;
    const size_t places = slice.length - part.length + 1;
    const size_t last = part.length - 1;
    const char *found = NULL;

    if (places < sizeof(block))
        return search_places(slice.data, places, part);
    for (size_t done = 0; !found && done < places; done += sizeof(block)) {
        const char *at =
            slice.data + (done + sizeof(block) > places ? places - sizeof(block) : done);

        if (has_any((load(at) == part.data[0]) & (load(at + last) == part.data[last])))
            found = search_places(at, sizeof(block), part);
    }
    return found;
}

static inline block line_breaks(block bytes)
{
    return (bytes == '\r') | (bytes == '\n');
}

bool slice_has_line_break(struct slice slice)
{
    if (slice.length < sizeof(block)) {
        for (size_t i = 0; i < slice.length; i++)
            if (slice.data[i] == '\r' || slice.data[i] == '\n')
                return true;
        return false;
    }
    block found = line_breaks(load(slice_end(slice) - sizeof(block)));

    for (size_t done = 0; done + sizeof(block) < slice.length; done += sizeof(block))
        found |= line_breaks(load(slice.data + done));
    return has_any(found);
}

/* Reads eight digits at once, each in its own byte of a word. */
static inline bool read_hex_word(const char *digits, uint32_t *number)
{
    const uint64_t ones = 0x0101010101010101;
    uint64_t word;

    memcpy(&word, digits, sizeof(word));
    word = be64toh(word);
    /* Adding 0x80 - c to an ASCII byte sets its top bit if it is c or more. */
    const uint64_t lower = word | 0x20 * ones;
    const uint64_t decimal = (word + (0x80 - '0') * ones) & ~(word + (0x7f - '9') * ones);
    const uint64_t letters = (lower + (0x80 - 'a') * ones) & ~(lower + (0x7f - 'f') * ones);
    const bool is_sound = ((decimal | letters) & ~word & 0x80 * ones) == 0x80 * ones;

    word = (word & 15 * ones) + (word >> 6 & ones) * 9;
    word = (word | word >> 4) & 0x00ff00ff00ff00ff;
    word = (word | word >> 8) & 0x0000ffff0000ffff;
    *number = word | word >> 16;
    return is_sound;
}

bool slice_to_hex(struct slice slice, uint64_t *number)
{
    uint64_t value = 0;
    size_t done = 0;

    if (slice.length == 0 || slice.length > 16)
        return false;
    for (uint32_t word; slice.length - done >= 8; done += 8) {
        if (!read_hex_word(slice.data + done, &word))
            return false;
        value = value << 32 | word;
    }
    for (int digit; done < slice.length; done++) {
        if ((digit = hex_digit_value(slice.data[done])) < 0)
            return false;
        value = value << 4 | (unsigned)digit;
    }
    *number = value;
    return true;
}

bool slice_to_bytes(struct slice slice, uint8_t *bytes, size_t count)
{
    size_t done = 0;

    if (slice.length != 2 * count)
        return false;
    for (uint32_t word; count - done >= sizeof(word); done += sizeof(word)) {
        if (!read_hex_word(slice.data + 2 * done, &word))
            return false;
        word = htobe32(word);
        memcpy(bytes + done, &word, sizeof(word));
    }
    for (uint64_t byte; done < count; bytes[done++] = byte)
        if (!slice_to_hex((struct slice){slice.data + 2 * done, 2}, &byte))
            return false;
    return true;
}
