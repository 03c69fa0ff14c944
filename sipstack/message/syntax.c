#include "sipstack/message/syntax.h"

#include <limits.h>

#if defined(__SSSE3__)
#include <tmmintrin.h>
#endif

#include "dataplane/address.h"

enum {
    SPACE = SIP_CLASS_SPACE | SIP_CLASS_NAME,
    WORD = SIP_CLASS_PARAMETER | SIP_CLASS_VALUE | SIP_CLASS_NAME,
    PLAIN = WORD | SIP_CLASS_URI,
    MARK = PLAIN | SIP_CLASS_TOKEN,
    LETTER = MARK | SIP_CLASS_HOST,
};

/* Wider than the grammar where deployed equipment is: "#" and UTF-8 in URIs, "_" in hosts. */
/* clang-format off */
const uint8_t sip_character_classes[256] = {
    [' '] = SPACE, ['\t'] = SPACE, ['\r'] = SPACE, ['\n'] = SPACE,
    ['0' ... '9'] = LETTER | SIP_CLASS_DIGIT,
    ['A' ... 'Z'] = LETTER, ['a' ... 'z'] = LETTER, ['-'] = LETTER, ['.'] = LETTER, ['_'] = LETTER,
    ['!'] = MARK, ['*'] = MARK, ['+'] = MARK, ['`'] = MARK, ['\''] = MARK, ['~'] = MARK,
    ['%'] = WORD | SIP_CLASS_TOKEN,
    ['#'] = PLAIN, ['$'] = PLAIN, ['&'] = PLAIN, ['('] = PLAIN, [')'] = PLAIN, ['/'] = PLAIN,
    [':'] = PLAIN, ['?'] = PLAIN, ['@'] = PLAIN, ['['] = PLAIN, [']'] = PLAIN, ['^'] = PLAIN,
    ['{'] = PLAIN, ['|'] = PLAIN, ['}'] = PLAIN, [0x80 ... 0xff] = PLAIN,
    [','] = PLAIN & ~SIP_CLASS_NAME,
    [';'] = SIP_CLASS_URI,
    ['='] = SIP_CLASS_URI | SIP_CLASS_VALUE | SIP_CLASS_NAME,
    ['\\'] = SIP_CLASS_NAME,
};
/* clang-format on */

#if defined(__SSSE3__)

/* For each class and low nibble, a bit for each high nibble that makes an ASCII member. */
static uint8_t members[CHAR_BIT][16];

__attribute__((constructor)) static void index_members(void)
{
    for (unsigned class = 0; class < CHAR_BIT; class ++)
        for (unsigned c = 0; c < 0x80; c++)
            members[class][c & 15] |= (sip_character_classes[c] >> class & 1) << (c >> 4);
}

/* A bit for each of 16 bytes that is not an ASCII member of the class. */
static inline unsigned outsiders(__m128i block, enum sip_character_class class)
{
    const __m128i rows =
        _mm_shuffle_epi8(_mm_loadu_si128((const void *)members[__builtin_ctz(class)]), block);
    const __m128i high = _mm_and_si128(_mm_srli_epi16(block, 4), _mm_set1_epi8(15));
    const __m128i bits = _mm_shuffle_epi8(_mm_set_epi64x(0, (long long)0x8040201008040201), high);

    return _mm_movemask_epi8(_mm_cmpeq_epi8(_mm_and_si128(rows, bits), _mm_setzero_si128()));
}

/* For 8 to 15 bytes, read as two halves that overlap. */
static inline size_t skip_halves(struct slice text, enum sip_character_class class)
{
    const __m128i first = _mm_loadl_epi64((const void *)text.data);
    const __m128i last = _mm_loadl_epi64((const void *)(slice_end(text) - 8));
    const unsigned found = outsiders(_mm_unpacklo_epi64(first, last), class);

    return __builtin_ctz((found & 0xff) | (found >> 8 | 1 << 8) << (text.length - 8));
}

/* The length of a run of ASCII members, or less. The last block overlaps the one before it. */
static inline size_t skip_blocks(struct slice text, enum sip_character_class class)
{
    if (text.length < 16)
        return text.length < 8 ? 0 : skip_halves(text, class);
    for (size_t at = 0;; at += 16) {
        bool is_last = at + 16 >= text.length;

        at = is_last ? text.length - 16 : at;
        unsigned found = outsiders(_mm_loadu_si128((const void *)(text.data + at)), class);
        if (found || is_last)
            return at + __builtin_ctz(found | 1 << 16);
    }
}

#endif

size_t sip_span(struct slice text, enum sip_character_class class)
{
    size_t length = 0;

#if defined(__SSSE3__)
    length = skip_blocks(text, class);
#endif
    while (length < text.length && sip_is(text.data[length], class))
        length++;
    return length;
}

struct slice sip_quoted(struct slice text)
{
    const char *quote = text.data;

    while (text.length > 0 &&
           (quote = slice_find(slice_between(quote + 1, slice_end(text)), '"'))) {
        const char *escapes = quote;

        while (escapes[-1] == '\\')
            escapes--;
        if ((quote - escapes) % 2 == 0)
            return slice_between(text.data, quote + 1);
    }
    return SLICE_NONE;
}

struct slice sip_bracketed_address(struct slice text)
{
    const char *bracket = slice_find(text, ']');
    const struct slice host = slice_between(text.data, bracket ? bracket + 1 : text.data);
    struct ip_address address;

    return ip_address_parse(host, &address) ? host : slice_head(text, 0);
}

struct slice sip_take_list_item(struct slice *list)
{
    struct slice item = *list;
    struct slice rest = *list;
    bool in_brackets = false;

    if (rest.length > 0 && !slice_find(rest, ',')) {
        *list = slice_after(rest, rest.length);
        return sip_trim(item);
    }
    while (rest.length > 0 && (in_brackets || *rest.data != ',')) {
        if (*rest.data == '"' && !in_brackets) {
            if (!sip_take_quoted(&rest).data)
                rest = slice_after(rest, rest.length);
            continue;
        }
        if (*rest.data == '<' || *rest.data == '>')
            in_brackets = *rest.data == '<';
        rest = slice_after(rest, 1);
    }
    item.length -= rest.length;
    sip_take_separator(&rest, ',');
    *list = rest;
    return sip_trim(item);
}

bool sip_find_parameter(struct slice parameters, struct slice name, struct slice *value)
{
    struct sip_parameter parameter;

    while (sip_take_parameter(&parameters, &parameter) == 0) {
        if (slice_equal_nocase(parameter.name, name)) {
            if (value)
                *value = parameter.value;
            return true;
        }
    }
    return false;
}
