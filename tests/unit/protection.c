/* Sets of prefixes, the shared ledger, and the settings of overload and floods. */
#include <pthread.h>
#include <stdlib.h>

#include "dataplane/flood/address_set.h"
#include "dataplane/flood/ledger.h"
#include "tests/unit/load.h"

/* Few enough addresses that prefixes overlap, at each end of both families. */
static struct ip_address random_address(uint64_t *seed)
{
    static const char *const bases[] = {
        "0.0.0.0", "255.255.255.0", "::", "2001:db8::", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ff00"};
    struct ip_address address;

    ip_address_parse(slice_of(bases[test_random(seed, COUNT_OF(bases))]), &address);
    address.bytes[15] = test_random(seed, 256);
    return address;
}

TEST(a_set_holds_just_what_one_of_its_prefixes_does)
{
    uint64_t seed = 1;

    for (size_t round = 0; round < 200; round++) {
        struct ip_prefix prefixes[20];
        const size_t count = round % COUNT_OF(prefixes);

        for (size_t i = 0; i < count; i++) {
            prefixes[i] = (struct ip_prefix){random_address(&seed), 121 + test_random(&seed, 8)};
            if (test_random(&seed, 40) == 0)
                prefixes[i].length = ip_address_is_v4(&prefixes[i].address) ? IP_V4_PREFIX_BITS : 0;
        }
        struct address_set *set = address_set_create(prefixes, count);
        unsigned mistakes = 0;

        for (int probe = 0; probe < 200; probe++) {
            const struct ip_address address = random_address(&seed);
            bool is_held = false;

            for (size_t i = 0; i < count; i++)
                is_held |= ip_prefix_contains(&prefixes[i], &address);
            mistakes += address_set_contains(set, &address) != is_held;
        }
        free(set);
        CHECK_EQUAL(mistakes, 0);
    }
}

enum {
    SPENDERS = 4,
    LIMIT = 200000,
};

static void *spend(void *account)
{
    uintptr_t spent = 0;

    while (ledger_charge(account, (struct ledger_charge){1, LIMIT, 0}, 0) == 0)
        spent++;
    return (void *)spent;
}

TEST(threads_that_share_an_account_spend_its_limit_exactly)
{
    const struct ip_address source = ip_address_from_v4(1);
    pthread_t threads[SPENDERS];
    struct ledger ledger;
    uintptr_t total = 0;

    CHECK_EQUAL(ledger_open(&ledger, 8), 0);
    struct ledger_account *account = ledger_enter(&ledger, LEDGER_DATAGRAMS, &source, 0);
    for (size_t i = 0; i < SPENDERS; i++)
        CHECK_EQUAL(pthread_create(&threads[i], NULL, spend, account), 0);
    for (size_t i = 0; i < SPENDERS; i++) {
        void *spent;

        pthread_join(threads[i], &spent);
        total += (uintptr_t)spent;
    }
    ledger_close(&ledger);
    CHECK_EQUAL(total, LIMIT);
}

TEST(mistakes_in_the_settings_of_protection_are_explained)
{
    static const char *const cases[][2] = {
        {"floods = { deny = [ \"10.0.0.0/33\" ]; };", "is not an IPv4 prefix"},
        {"emergency = { numbers = [ \"9-1-1\" ]; };", "without separators"},
        {"emergency = { resource_priorities = [ \"ets, wps\" ]; };", "is not a namespace"},
        {"overload = { refusals = ( { code = 407; } ); };", "would have to carry a challenge"},
        {"overload = { refusals = ( { code = 200; } ); };", "400"},
        {"overload = { refusals = ( { methods = [ \"A B\" ]; } ); };", "is not one method"},
        {"overload = { refusals = ( { reason = \"too busy\"; } ); };", "is not a value of Reason"},
        {"overload = { refusals = ( { reason = \"SIP;a=\\\"\\r\\nX: y\\\"\"; } ); };",
         "is not a value of Reason"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct configuration configuration;
        const char *errors =
            load_text(&configuration,
                      slice_of(text_format("interfaces = ( { name = \"edge\"; device = \"socket\"; "
                                           "addresses = [ \"127.0.0.1/8\" ]; } );\n%s\n",
                                           cases[i][0])));

        configuration_free(&configuration);
        CHECK_HAS(errors, "test.cfg:2: ");
        CHECK_HAS(errors, cases[i][1]);
    }
}
