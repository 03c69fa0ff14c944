#include "sipstack/message/header.h"

static const struct slice names[SIP_HEADER_COUNT] = {
#define X(id, name, compact) [SIP_HEADER_##id] = {name, sizeof(name) - 1},
    SIP_HEADERS(X)
#undef X
};

/* Both are filled before main() and constant after. */
static uint8_t by_letter[256];
static uint8_t by_hash[256];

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

struct slice sip_header_name(enum sip_header header)
{
    return names[header];
}
