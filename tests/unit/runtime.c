/* Pools, timers, tables, mailboxes, hashes and checksums. */
#include <ctype.h>
#include <unistd.h>

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <rte_ip.h>

#include "dataplane/net/checksum.h"
#include "dataplane/runtime/index.h"
#include "dataplane/runtime/runtime.h"
#include "dataplane/runtime/slots.h"
#include "dataplane/runtime/table.h"
#include "dataplane/runtime/writer.h"
#include "tests/support/test.h"
#include "tests/support/text.h"

static uint64_t openssl_siphash(const struct hash_key *key, const void *data, size_t length)
{
    size_t size = sizeof(uint64_t);
    unsigned compression = 1;
    unsigned finalisation = 3;
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_size_t(OSSL_MAC_PARAM_SIZE, &size),
        OSSL_PARAM_uint(OSSL_MAC_PARAM_C_ROUNDS, &compression),
        OSSL_PARAM_uint(OSSL_MAC_PARAM_D_ROUNDS, &finalisation),
        OSSL_PARAM_END,
    };
    uint64_t mac;

    CHECK(EVP_Q_mac(NULL, "SIPHASH", NULL, NULL, parameters, key, sizeof(*key), data, length,
                    (unsigned char *)&mac, sizeof(mac), NULL));
    return mac;
}

TEST(the_hash_is_siphash_1_3)
{
    struct hash_key key;
    uint64_t words[16];

    CHECK_EQUAL(hash_key_generate(&key), 0);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = hash_bytes(&key, i, SLICE_NONE);
    for (size_t length = 0; length < 100; length++)
        CHECK_EQUAL(hash_bytes(&key, words[0], (struct slice){(char *)&words[1], length}),
                    openssl_siphash(&key, words, sizeof(*words) + length));
}

TEST(the_checksum_agrees_with_dpdks_at_every_length_and_alignment)
{
    static uint8_t bytes[2000];
    uint64_t seed = 1;

    for (int pattern = 0; pattern < 2; pattern++) {
        for (size_t i = 0; i < sizeof(bytes); i++)
            bytes[i] = pattern ? 0xff : test_random(&seed, 256);
        for (size_t length = 0; length < 1600; length++)
            CHECK_EQUAL(checksum_add(0, bytes + length % 7, length),
                        rte_raw_cksum(bytes + length % 7, length));
    }
}

TEST(the_checksum_of_the_longest_datagram_does_not_overflow)
{
    static uint8_t bytes[UINT16_MAX];

    memset(bytes, 0xff, sizeof(bytes));
    bytes[0] = 0xf0;
    CHECK_EQUAL(checksum_add(0, bytes, sizeof(bytes)), rte_raw_cksum(bytes, sizeof(bytes)));
}

TEST(blocks_never_overlap_and_slabs_change_class_when_empty)
{
    const size_t region = 64 * (POOL_SLAB_BYTES + 64);
    struct {
        uint8_t *bytes;
        size_t size;
    } blocks[500] = {0};
    struct pool pool;
    uint64_t seed = 2;

    pool_init(&pool, text_allocate(region), region);
    for (int i = 0; i < 20000; i++) {
        size_t slot = test_random(&seed, COUNT_OF(blocks));

        for (size_t j = 0; blocks[slot].bytes && j < blocks[slot].size; j++)
            if (blocks[slot].bytes[j] != (uint8_t)slot)
                test_fail("a block was overwritten");
        pool_free(&pool, blocks[slot].bytes);
        blocks[slot].size = 1 + test_random(&seed, 1 << test_random(&seed, 15));
        blocks[slot].bytes = pool_allocate(&pool, blocks[slot].size);
        CHECK(blocks[slot].bytes && (uintptr_t)blocks[slot].bytes % 16 == 0);
        memset(blocks[slot].bytes, (int)slot, blocks[slot].size);
    }
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        pool_free(&pool, blocks[i].bytes);
    CHECK_EQUAL(counter_read(&pool.used_bytes), 0);

    size_t whole_slabs = 0;
    CHECK(!pool_allocate(&pool, POOL_SLAB_BYTES + 1));
    for (; pool_allocate(&pool, POOL_SLAB_BYTES); whole_slabs++)
        CHECK_EQUAL(pool_is_low(&pool), whole_slabs + 1 >= 56);
    CHECK_EQUAL(whole_slabs, 64);
    pool_finish(&pool);
}

static struct probe {
    struct timer timer;
    uint64_t fired_at;
    struct timer *stops;
} probes[4];

static void record_expiry(void *wheel, struct timer *timer)
{
    struct probe *probe = (struct probe *)timer;

    probe->fired_at = ((struct timer_wheel *)wheel)->now;
    if (probe->stops)
        timer_stop(probe->stops);
}

TEST(timers_fire_on_time_across_turns_and_the_32_bit_wrap)
{
    struct timer_wheel *wheel = text_allocate(sizeof(*wheel));
    const uint64_t start = UINT32_MAX - 100;
    unsigned kind = timer_wheel_register(wheel, (struct timer_handler){record_expiry, wheel, NULL});

    wheel->now = start;
    timer_start(wheel, &probes[0].timer, kind, 5);
    timer_start(wheel, &probes[0].timer, kind, 500);
    timer_start(wheel, &probes[1].timer, kind, 500 + 3 * TIMER_SLOTS);
    for (int i = 2; i < 4; i++) {
        timer_start(wheel, &probes[i].timer, kind, 500);
        probes[i].stops = &probes[5 - i].timer;
    }
    timer_wheel_advance(wheel, start + 4 * TIMER_SLOTS);
    CHECK_EQUAL(probes[0].fired_at, start + 500);
    CHECK_EQUAL(probes[1].fired_at, start + 500 + 3 * TIMER_SLOTS);
    CHECK_EQUAL(probes[2].fired_at + probes[3].fired_at, start + 500); /* one stopped the other */
    CHECK(!timer_is_running(&probes[1].timer));
}

TEST(a_table_chains_equal_hashes_and_holds_its_capacity)
{
    enum {
        CAPACITY = 3500
    };
    struct table_entry *entries = text_allocate((CAPACITY + 1) * sizeof(*entries));
    const struct hash_key key = {{1, 2}};
    struct table table;

    test_need_eal();
    CHECK_EQUAL(table_open(&table, CAPACITY, 0), 0);
    for (size_t i = 0; i <= CAPACITY; i++) {
        entries[i].hash = hash_bytes(&key, i < 3 ? 0 : i, SLICE_NONE);
        CHECK_EQUAL(table_insert(&table, &entries[i]), i < CAPACITY ? 0 : -ENOMEM);
    }
    CHECK(table_is_low(&table));
    table_remove(&table, &entries[1]);
    CHECK(table_find(&table, entries[0].hash) == &entries[2] && entries[2].next == &entries[0]);
    table_remove(&table, &entries[2]);
    CHECK(table_find(&table, entries[0].hash) == &entries[0]);
    table_remove(&table, &entries[0]);
    CHECK(!table_find(&table, entries[0].hash));
    table_close(&table);
}

static void count_letter(void *count, struct letter *letter)
{
    ++*(unsigned *)count;
    letter_release(letter);
}

TEST(a_mailbox_has_a_bounded_stock_and_wakes_a_sleeper)
{
    struct mailbox mailbox;
    struct letter *letter;
    unsigned posted = 0;
    unsigned opened = 0;
    uint64_t wakes;

    test_need_eal();
    CHECK_EQUAL(mailbox_open(&mailbox, 10, 0, 0), 0);
    CHECK(!mailbox_take_letter(&mailbox, LETTER_LARGE_BYTES + 1));
    CHECK(mailbox_begin_sleep(&mailbox));
    for (; (letter = mailbox_take_letter(&mailbox, posted ? 1 : LETTER_LARGE_BYTES)); posted++) {
        letter->open = count_letter;
        letter->recipient = &opened;
        mailbox_post(&mailbox, letter);
    }
    CHECK_EQUAL(posted, 11);
    CHECK(read(mailbox.wake_fd, &wakes, sizeof(wakes)) > 0 && wakes == 1);
    CHECK(!mailbox_begin_sleep(&mailbox));
    CHECK_EQUAL(mailbox_drain(&mailbox), posted);
    CHECK_EQUAL(opened, posted);
    CHECK(mailbox_is_idle(&mailbox));
    mailbox_close(&mailbox);
}

TEST(a_slot_is_found_by_its_whole_id_and_reused_when_its_chain_is_gone)
{
    struct slots slots;
    struct table_entry first;
    struct table_entry second;
    uint64_t id;

    test_need_eal();
    CHECK_EQUAL(slots_open(&slots, 1, 0), 0);
    CHECK_EQUAL(slots_new_id(&slots, 7, &first.hash), 0);
    CHECK(!slots_find(&slots, first.hash));
    slots_insert(&slots, &first);
    second.hash = first.hash;
    slots_insert(&slots, &second);
    CHECK(slots_find(&slots, first.hash) == &second && second.next == &first);
    CHECK(!slots_find(&slots, first.hash + 1));

    slots_remove(&slots, &second);
    CHECK_EQUAL(slots_new_id(&slots, 8, &id), -ENOMEM);
    slots_remove(&slots, &first);
    CHECK_EQUAL(slots_new_id(&slots, 8, &second.hash), 0);
    slots_insert(&slots, &second);
    CHECK(slots_find(&slots, second.hash) == &second);
    CHECK(!slots_find(&slots, first.hash));
    slots_close(&slots);
}

TEST(numbers_are_written_as_printf_writes_them)
{
    uint64_t seed = 7;

    for (unsigned i = 0; i < 2000; i++) {
        const uint64_t number = (uint64_t)test_random(&seed, UINT32_MAX) * 0x9e3779b97 >> i % 64;
        const uint64_t bytes = htobe64(number);
        const int count = 1 + (int)i % 16;
        char text[64];
        struct writer writer = writer_on(text, sizeof(text));
        const char *digits = text_format("%016lx", number);

        writer_put_number(&writer, number);
        writer_put_hex(&writer, number, count);
        writer_put_hex_bytes(&writer, (const uint8_t *)&bytes, count / 2);
        CHECK_SLICE(writer_text(&writer), text_format("%u%s%.*s", (uint32_t)number,
                                                      digits + 16 - count, count / 2 * 2, digits));
    }
}

TEST(slices_are_searched_and_copied_as_the_c_library_does_it)
{
    uint64_t seed = 11;

    for (unsigned i = 0; i < 5000; i++) {
        const size_t length = 1 + test_random(&seed, 70);
        char *bytes = malloc(length);
        char *copy = malloc(length);
        const struct slice text = {bytes, length};
        const struct slice part = slice_head(SLICE("abba"), 1 + i % 4);

        for (size_t j = 0; j < length; j++)
            bytes[j] = "abc\r\n"[test_random(&seed, test_random(&seed, 16) ? 3 : 5)];
        const bool agrees =
            slice_search(text, part) == memmem(bytes, length, part.data, part.length) &&
            slice_has_line_break(text) == (slice_find(text, '\r') || slice_find(text, '\n')) &&
            slice_copy(copy, text) == copy + length && memcmp(copy, bytes, length) == 0;

        free(bytes);
        free(copy);
        CHECK(agrees);
    }
}

TEST(only_hexadecimal_digits_are_read_as_such_in_any_place)
{
    for (unsigned c = 0; c <= UINT8_MAX; c++) {
        for (size_t place = 0; place < 10; place++) {
            char text[] = "09afAF5c3B";
            const struct slice digits = {text, sizeof(text) - 1};
            uint64_t number = 0;
            uint8_t bytes[5];

            text[place] = (char)c;
            CHECK_EQUAL(slice_to_hex(digits, &number), isxdigit(c) != 0);
            CHECK_EQUAL(slice_to_bytes(digits, bytes, sizeof(bytes)), isxdigit(c) != 0);
            if (!isxdigit(c))
                continue;
            CHECK_EQUAL(number, strtoull(text, NULL, 16));
            CHECK_EQUAL(bytes[place / 2], number >> 8 * (4 - place / 2) & UINT8_MAX);
        }
    }
}

static bool is_indexed(const struct index *index, uint64_t hash, const void *block)
{
    uint32_t steps = 0;
    const void *found;

    while ((found = index_next(index, hash, &steps)) && found != block)
        continue;
    return found;
}

TEST(an_index_finds_its_blocks_through_collisions_removals_and_its_end)
{
    enum {
        CAPACITY = 40
    };
    static _Alignas(16) char blocks[CAPACITY + 1][16];
    const struct pool pool = {.blocks = *blocks, .slab_count = 1};
    uint64_t hashes[CAPACITY] = {0};
    struct index index;
    uint64_t seed = 3;

    test_need_eal();
    CHECK_EQUAL(index_open(&index, CAPACITY, &pool, SOCKET_ID_ANY), 0);
    for (unsigned step = 0; step < 3000; step++) {
        const uint32_t i = test_random(&seed, CAPACITY);

        if (hashes[i]) {
            index_remove(&index, hashes[i], blocks[i]);
            CHECK(!is_indexed(&index, hashes[i], blocks[i]));
        }
        /* Few hashes, and all near the two ends. */
        hashes[i] = ((uint64_t)test_random(&seed, 16) - 8) << 58 | 1;
        CHECK_EQUAL(index_insert(&index, hashes[i], blocks[i]), 0);
        for (size_t j = 0; j < CAPACITY; j++)
            if (hashes[j] && !is_indexed(&index, hashes[j], blocks[j]))
                CHECK(false);
    }
    CHECK_EQUAL(index_insert(&index, 1, blocks[CAPACITY]), -ENOMEM);
    index_close(&index);
}
