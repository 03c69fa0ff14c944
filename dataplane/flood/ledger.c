#include "dataplane/flood/ledger.h"

#include <errno.h>
#include <stdlib.h>

#include <rte_common.h>

enum {
    WAYS = 4,
    VALUE_BITS = 62,
    IP_V6_HOST_BITS = 64, /* a host can use any address of its /64 */
    IP_V4_NETWORK_BITS = IP_V4_PREFIX_BITS + 24,
    IP_V6_NETWORK_BITS = 48,
};

struct ledger_account {
    uint64_t key;       /* a keyed hash of the book and the source */
    uint64_t state;     /* the standing, above its time or amount */
    uint64_t source[2]; /* written at a ban, for the listing, which checks it against the key */
};

static uint64_t load(const uint64_t *word)
{
    return __atomic_load_n(word, __ATOMIC_RELAXED);
}

static bool replace_state(struct ledger_account *account, uint64_t seen, uint64_t state)
{
    return __atomic_compare_exchange_n(&account->state, &seen, state, false, __ATOMIC_RELAXED,
                                       __ATOMIC_RELAXED);
}

static uint64_t state_of(enum ledger_standing standing, uint64_t value)
{
    return (uint64_t)standing << VALUE_BITS | value;
}

static uint64_t value_in(uint64_t state)
{
    return state % (UINT64_C(1) << VALUE_BITS);
}

static enum ledger_standing standing_in(uint64_t state, uint64_t now)
{
    const enum ledger_standing standing = state >> VALUE_BITS;

    return standing == LEDGER_AHEAD || value_in(state) > now ? standing : LEDGER_OWING;
}

static int64_t debt_in(uint64_t state, uint64_t now)
{
    if (state >> VALUE_BITS == LEDGER_AHEAD)
        return -(int64_t)value_in(state);
    return value_in(state) > now ? (int64_t)(value_in(state) - now) : 0;
}

int ledger_open(struct ledger *ledger, size_t accounts)
{
    const size_t set_bytes = WAYS * sizeof(*ledger->accounts);

    ledger->set_count = rte_align64pow2(accounts) / WAYS;
    ledger->accounts = aligned_alloc(set_bytes, ledger->set_count * set_bytes);
    if (!ledger->accounts)
        return -ENOMEM;
    memset(ledger->accounts, 0, ledger->set_count * set_bytes);
    return hash_key_generate(&ledger->key);
}

void ledger_close(struct ledger *ledger)
{
    free(ledger->accounts);
    ledger->accounts = NULL;
}

struct ip_prefix ledger_holder(enum ledger_book book, const struct ip_address *source)
{
    const bool is_v4 = ip_address_is_v4(source);

    if (book == LEDGER_REPLIES)
        return ip_prefix_around(source, is_v4 ? IP_V4_NETWORK_BITS : IP_V6_NETWORK_BITS);
    return ip_prefix_around(source, is_v4 ? 128 : IP_V6_HOST_BITS);
}

/* Odd and even sets are for different books, so that a source's accounts do not oust each other. */
static uint64_t key_of(const struct ledger *ledger, enum ledger_book book,
                       const struct ip_address *source)
{
    const struct ip_address holder = ledger_holder(book, source).address;
    const struct slice bytes = {(const char *)&holder, sizeof(holder)};

    return hash_bytes(&ledger->key, book, bytes) << 1 | (book == LEDGER_REPLIES);
}

static struct ledger_account *set_of(const struct ledger *ledger, uint64_t key)
{
    return &ledger->accounts[(key & (ledger->set_count - 1)) * WAYS];
}

static struct ledger_account *find(const struct ledger *ledger, uint64_t key)
{
    struct ledger_account *set = set_of(ledger, key);

    for (struct ledger_account *account = set; account < set + WAYS; account++)
        if (load(&account->key) == key)
            return account;
    return NULL;
}

struct ledger_account *ledger_find(const struct ledger *ledger, enum ledger_book book,
                                   const struct ip_address *source)
{
    return find(ledger, key_of(ledger, book, source));
}

static uint64_t weight_of(uint64_t state, uint64_t now)
{
    const enum ledger_standing standing = standing_in(state, now);

    if (standing == LEDGER_OWING)
        return debt_in(state, now);
    return standing == LEDGER_AHEAD ? 1 : UINT64_MAX;
}

/* Two workers that race for a place may miscount one message, and no more. */
struct ledger_account *ledger_enter(const struct ledger *ledger, enum ledger_book book,
                                    const struct ip_address *source, uint64_t now)
{
    const uint64_t key = key_of(ledger, book, source);
    struct ledger_account *set = set_of(ledger, key);
    struct ledger_account *lightest = find(ledger, key);
    uint64_t least = UINT64_MAX;
    uint64_t seen = 0;

    if (lightest)
        return lightest;
    for (struct ledger_account *account = set; account < set + WAYS; account++) {
        const uint64_t state = load(&account->state);

        if (weight_of(state, now) < least) {
            least = weight_of(state, now);
            lightest = account;
            seen = state;
        }
    }
    if (!lightest || !replace_state(lightest, seen, 0))
        return NULL;
    __atomic_store_n(&lightest->key, key, __ATOMIC_RELEASE);
    return lightest;
}

enum ledger_standing ledger_standing(const struct ledger_account *account, uint64_t now)
{
    return account ? standing_in(load(&account->state), now) : LEDGER_OWING;
}

int ledger_charge(struct ledger_account *account, struct ledger_charge charge, uint64_t now)
{
    for (;;) {
        const uint64_t seen = load(&account->state);

        if (standing_in(seen, now) == LEDGER_BANNED)
            return -EPERM;
        if (charge.amount > 0 && debt_in(seen, now) >= charge.debt_limit)
            return -EDQUOT;
        const int64_t debt = RTE_MAX(debt_in(seen, now) + charge.amount, -charge.credit_limit);

        if (replace_state(account, seen,
                          debt < 0 ? state_of(LEDGER_AHEAD, -debt)
                                   : state_of(LEDGER_OWING, now + debt)))
            return 0;
    }
}

bool ledger_ban(struct ledger_account *account, const struct ip_address *source, uint64_t now,
                uint64_t until)
{
    const uint64_t seen = load(&account->state);
    uint64_t words[2];

    if (standing_in(seen, now) != LEDGER_OWING)
        return false;
    memcpy(words, source, sizeof(words));
    for (size_t i = 0; i < RTE_DIM(words); i++)
        __atomic_store_n(&account->source[i], words[i], __ATOMIC_RELAXED);
    return replace_state(account, seen, state_of(LEDGER_BANNED, until));
}

struct ledger_account *ledger_next_ban(const struct ledger *ledger, size_t *cursor, uint64_t now,
                                       struct ledger_ban *ban)
{
    while (*cursor < ledger->set_count * WAYS) {
        struct ledger_account *account = &ledger->accounts[(*cursor)++];
        const uint64_t state = load(&account->state);
        struct ip_address source;

        if (standing_in(state, now) != LEDGER_BANNED)
            continue;
        memcpy(&source, (uint64_t[]){load(&account->source[0]), load(&account->source[1])},
               sizeof(source));
        for (enum ledger_book book = LEDGER_DATAGRAMS; book <= LEDGER_CONNECTIONS; book++) {
            *ban = (struct ledger_ban){ledger_holder(book, &source), book, value_in(state)};
            if (key_of(ledger, book, &source) == load(&account->key))
                return account;
        }
    }
    return NULL;
}

void ledger_clear(struct ledger_account *account)
{
    __atomic_store_n(&account->state, 0, __ATOMIC_RELAXED);
}
