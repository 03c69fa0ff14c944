#include "sipstack/message/header.h"

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

static const struct slice names[SIP_HEADER_COUNT] = {
#define X(id, name, compact) [SIP_HEADER_##id] = {name, sizeof(name) - 1},
    SIP_HEADERS(X)
#undef X
};

/* These are filled before main() and constant after. */
static uint8_t by_letter[256];
static uint8_t by_hash[256];
static char lower_names[SIP_HEADER_COUNT][32];

static uint8_t hash_name(struct slice name)
{
    return (name.data[0] | 0x20) * 31 + (name.data[name.length - 1] | 0x20) * 7 + name.length * 11;
}

static void index_name(enum sip_header header, unsigned char compact)
{
    uint8_t slot = hash_name(names[header]);

    while (by_hash[slot])
        slot++;
    by_hash[slot] = header;
    for (size_t i = 0; i < names[header].length; i++)
        lower_names[header][i] = ascii_lower(names[header].data[i]);
    if (compact)
        by_letter[compact] = header;
}

__attribute__((constructor)) static void index_names(void)
{
#define X(id, name, compact) index_name(SIP_HEADER_##id, compact);
    SIP_HEADERS(X)
#undef X
}

enum sip_header sip_header_from_name(struct slice name)
{
    if (name.length <= 1)
        return name.length ? by_letter[(unsigned char)ascii_lower(*name.data)] : SIP_HEADER_OTHER;
    for (uint8_t slot = hash_name(name); by_hash[slot]; slot++)
        if (slice_equal_nocase(name, names[by_hash[slot]]))
            return by_hash[slot];
    return SIP_HEADER_OTHER;
}

size_t sip_header_at(const char block[SIP_HEADER_BLOCK], enum sip_header *header)
{
#if defined(__SSE2__)
    const __m128i bytes = _mm_loadu_si128((const void *)block);
    const unsigned colons = _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(':')));
    const size_t length = __builtin_ctz(colons | 1 << SIP_HEADER_BLOCK);

    if (length < 2 || length == SIP_HEADER_BLOCK)
        return 0;
    const __m128i lower = _mm_or_si128(
        bytes, _mm_and_si128(_mm_cmpgt_epi8(bytes, _mm_set1_epi8('@')), _mm_set1_epi8(0x20)));
    *header = by_hash[hash_name((struct slice){block, length})];
    const unsigned same = _mm_movemask_epi8(
        _mm_cmpeq_epi8(lower, _mm_loadu_si128((const void *)lower_names[*header])));
    if (names[*header].length == length && (size_t)__builtin_ctz(~same) >= length)
        return length;
#else
    (void)block, (void)header;
#endif
    return 0;
}

struct slice sip_header_name(enum sip_header header)
{
    return names[header];
}
