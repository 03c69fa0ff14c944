#include "sipstack/message/header.h"

#if defined(__SSE4_1__)
#include <smmintrin.h>
#endif

static const struct slice names[SIP_HEADER_COUNT] = {
#define X(id, name, compact) [SIP_HEADER_##id] = {name, sizeof(name) - 1},
    SIP_HEADERS(X)
#undef X
};

/* How a line starts: the bits of its first bytes that matter, and their values. */
struct opening {
    _Alignas(SIP_HEADER_BLOCK) uint8_t bytes[SIP_HEADER_BLOCK];
    uint8_t mask[SIP_HEADER_BLOCK];
};

/* These are filled before main() and constant after. */
static uint8_t by_letter[256];
static uint8_t by_hash[256];
static uint8_t by_opening[256];
static struct opening openings[SIP_HEADER_COUNT];

static uint8_t hash_name(struct slice name)
{
    return (name.data[0] | 0x20) * 31 + (name.data[name.length - 1] | 0x20) * 7 + name.length * 11;
}

static uint8_t hash_opening(const void *line, unsigned colon)
{
    uint32_t start;

    memcpy(&start, line, sizeof(start));
    return ((start | 0x20202020) + colon) * 0x9e3779b1 >> 24;
}

/* A name whose slot is taken, or that is too long, just has no shortcut. */
static void index_opening(enum sip_header header)
{
    const struct slice pieces[] = {names[header], SLICE(": ")};
    struct opening *opening = &openings[header];

    if (slices_length(pieces, 2) > SIP_HEADER_BLOCK)
        return;
    for (size_t i = slices_join((char *)opening->bytes, pieces, 2); i-- > 0;)
        opening->mask[i] = opening->bytes[i] >= 'A' ? ~('a' ^ 'A') : ~0;
    uint8_t *slot = &by_opening[hash_opening(opening->bytes, names[header].length)];

    *slot = *slot ?: header;
}

static void index_name(enum sip_header header, unsigned char compact)
{
    uint8_t slot = hash_name(names[header]);

    while (by_hash[slot])
        slot++;
    by_hash[slot] = header;
    index_opening(header);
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
#if defined(__SSE4_1__)
    const __m128i bytes = _mm_loadu_si128((const void *)block);
    const unsigned colons = _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(':')));
    const unsigned colon = __builtin_ctz(colons | 1 << SIP_HEADER_BLOCK);

    *header = by_opening[hash_opening(block, colon)];
    const __m128i *opening = (const void *)&openings[*header];

    if (*header != SIP_HEADER_OTHER && _mm_testz_si128(bytes ^ opening[0], opening[1]))
        return colon + strlen(": ");
#else
    (void)block, (void)header;
#endif
    return 0;
}

struct slice sip_header_name(enum sip_header header)
{
    return names[header];
}
