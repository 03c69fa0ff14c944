/*
 * What each source has used up, in a table of fixed size that all workers share: a sender chooses
 * its worker, by its port or its Call-ID. Any core may call, and none waits for another.
 *
 * A debt is counted in the time that it takes to lapse, so an account needs no timer, and its whole
 * state is one word that is changed by compare-and-swap. A new account takes the place of the one
 * in its set that matters least, so forged sources push out each other, and not a ban.
 */
#pragma once

#include "dataplane/address.h"
#include "dataplane/runtime/hash.h"

/* A source has an account in each, so that forged datagrams cannot touch its connections. */
enum ledger_book {
    LEDGER_DATAGRAMS,
    LEDGER_CONNECTIONS,
    LEDGER_REPLIES, /* kept by network, since a forger can aim at every address of one */
};

enum ledger_standing {
    LEDGER_OWING,  /* until a time */
    LEDGER_AHEAD,  /* by an amount, which does not grow with time */
    LEDGER_BANNED, /* until a time */
};

struct ledger {
    struct hash_key key;
    size_t set_count;
    struct ledger_account *accounts;
};

/* Times and amounts are nanoseconds. */
struct ledger_charge {
    int64_t amount;     /* negative for a credit */
    int64_t debt_limit; /* a debit fails if this much is owed already */
    int64_t credit_limit;
};

struct ledger_ban {
    struct ip_prefix source;
    enum ledger_book book;
    uint64_t until;
};

/* Control lcore. Close it either way. */
int ledger_open(struct ledger *ledger, size_t accounts);
void ledger_close(struct ledger *ledger);

/* The addresses that share the source's account. */
struct ip_prefix ledger_holder(enum ledger_book book, const struct ip_address *source);

/* The source's account, or NULL. It may be given to another source at any time, if it is idle. */
struct ledger_account *ledger_find(const struct ledger *ledger, enum ledger_book book,
                                   const struct ip_address *source);

/* The same, but makes one. NULL if its places are all banned, or another core won one first. */
struct ledger_account *ledger_enter(const struct ledger *ledger, enum ledger_book book,
                                    const struct ip_address *source, uint64_t now);

/* Accepts NULL. LEDGER_OWING, once a ban has run out. */
enum ledger_standing ledger_standing(const struct ledger_account *account, uint64_t now);

/* Returns -EDQUOT past the limit, and -EPERM if it is banned. */
int ledger_charge(struct ledger_account *account, struct ledger_charge charge, uint64_t now);

/* False if it was banned already. */
bool ledger_ban(struct ledger_account *account, const struct ip_address *source, uint64_t now,
                uint64_t until);

/* The next banned account from `*cursor`, which starts at 0; or NULL. */
struct ledger_account *ledger_next_ban(const struct ledger *ledger, size_t *cursor, uint64_t now,
                                       struct ledger_ban *ban);

/* Forgets its debt, or lifts its ban. */
void ledger_clear(struct ledger_account *account);
