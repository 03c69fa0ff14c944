/* Parsing and writing whole messages, for unit tests. */
#pragma once

#include "sipstack/message/parse.h"
#include "tests/support/test.h"
#include "tests/support/text.h"

#define SAMPLE                                                                     \
    "INVITE sip:bob@example.com SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\n" \
    "From: <sip:a@a>;tag=1\r\nTo: <sip:b@b>\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\n"   \
    "Content-Length: 0\r\n\r\n"

static inline struct pool *message_pool(void)
{
    static _Alignas(16) char region[48 * POOL_SLAB_BYTES];
    static struct pool pool;

    if (!pool.blocks)
        pool_init(&pool, region, sizeof(region));
    return &pool;
}

static inline enum sip_reason parse_text(struct slice text, struct sip_parsed *parsed)
{
    struct sip_scan scan;

    sip_scan(text, &scan);
    return sip_parse(message_pool(), text, &scan, parsed);
}

static inline struct sip_message *parsed_message(struct slice text)
{
    struct sip_parsed parsed;

    test_numbers("the fault", parse_text(text, &parsed), SIP_REASON_NONE);
    return parsed.message;
}

static inline struct slice written(const struct sip_message *message)
{
    struct slice pieces[SIP_MAX_PIECES];
    size_t count = sip_message_pieces(message, pieces);
    char *text = text_allocate(slices_length(pieces, count) + 1);

    return (struct slice){text, slices_join(text, pieces, count)};
}
