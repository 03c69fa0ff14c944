#include "dataplane/flood/bans.h"

#include <errno.h>
#include <stdlib.h>

#include <rte_rcu_qsbr.h>

enum {
    ACCOUNTS_A_SOURCE = 2 /* for its rate, and for the replies to it */
};

struct retired_set {
    struct retired_set *older;
    struct address_set *set;
    uint64_t token;
};

static struct address_set *make_barred(const struct bans *bans, size_t count)
{
    const size_t denied = bans_settings(bans)->deny.count;
    struct ip_prefix *prefixes = calloc(count, sizeof(*prefixes));

    if (!prefixes)
        return NULL;
    for (size_t i = 0; i < count; i++)
        prefixes[i] =
            i < denied ? bans_settings(bans)->deny.items[i] : bans->orders[i - denied].source;
    struct address_set *set = address_set_create(prefixes, count);

    free(prefixes);
    return set;
}

/* Shows the workers the orders as they now are. After a failure, bans_advance() tries again. */
static int publish(struct bans *bans)
{
    const size_t count = bans_settings(bans)->deny.count + bans->order_count;
    struct address_set *set = count ? make_barred(bans, count) : NULL;
    struct retired_set *retired = malloc(sizeof(*retired));

    if (!retired || (count && !set)) {
        free(retired);
        free(set);
        bans->next_expiry = 0;
        return -ENOMEM;
    }
    *retired = (struct retired_set){bans->retired, bans->barred, 0};
    __atomic_store_n(&bans->barred, set, __ATOMIC_RELEASE);
    retired->token = rte_rcu_qsbr_start(bans->readers);
    bans->retired = retired;

    bans->next_expiry = BANS_FOR_GOOD;
    for (size_t i = 0; i < bans->order_count; i++)
        bans->next_expiry = RTE_MIN(bans->next_expiry, bans->orders[i].until);
    return 0;
}

static void free_from(struct retired_set **link)
{
    while (*link) {
        struct retired_set *retired = *link;

        *link = retired->older;
        free(retired->set);
        free(retired);
    }
}

int bans_open(struct bans *bans, const struct flood_policy *policy, struct rte_rcu_qsbr *readers)
{
    *bans = (struct bans){
        .policy = policy,
        .readers = readers,
        .orders = calloc(BANS_MOST_ORDERS, sizeof(*bans->orders)),
    };
    if (!bans->orders)
        return -ENOMEM;
    const int error =
        ledger_open(&bans->ledger, (size_t)policy->settings->sources * ACCOUNTS_A_SOURCE);

    return error ? error : publish(bans);
}

void bans_close(struct bans *bans)
{
    free_from(&bans->retired);
    ledger_close(&bans->ledger);
    free(bans->barred);
    free(bans->orders);
    *bans = (struct bans){0};
}

void bans_change_policy(struct bans *bans, const struct flood_policy *policy)
{
    __atomic_store_n(&bans->policy, policy, __ATOMIC_RELEASE);
    publish(bans);
}

static void remove_order(struct bans *bans, size_t index)
{
    bans->orders[index] = bans->orders[--bans->order_count];
}

void bans_advance(struct bans *bans, uint64_t now)
{
    struct retired_set **link = &bans->retired;

    while (*link && !rte_rcu_qsbr_check(bans->readers, (*link)->token, false))
        link = &(*link)->older;
    free_from(link);
    if (now < bans->next_expiry)
        return;
    for (size_t i = bans->order_count; i-- > 0;)
        if (bans->orders[i].until <= now)
            remove_order(bans, i);
    publish(bans);
}

static bool lies_within(const struct ip_prefix *inner, const struct ip_prefix *outer)
{
    return inner->length >= outer->length && ip_prefix_contains(outer, &inner->address);
}

int bans_order(struct bans *bans, const struct ip_prefix *source, uint64_t until)
{
    size_t index = 0;

    while (index < bans->order_count && (bans->orders[index].source.length != source->length ||
                                         !lies_within(&bans->orders[index].source, source)))
        index++;
    if (index == BANS_MOST_ORDERS)
        return -ENOSPC;
    bans->order_count += index == bans->order_count;
    bans->orders[index] = (struct ban){*source, BAN_ORDERED, until};
    return publish(bans);
}

int bans_lift(struct bans *bans, const struct ip_prefix *prefix, uint64_t now)
{
    struct ledger_account *account;
    struct ledger_ban earned;
    size_t cursor = 0;
    int count = 0;

    for (size_t i = bans->order_count; i-- > 0;) {
        if (lies_within(&bans->orders[i].source, prefix)) {
            remove_order(bans, i);
            count++;
        }
    }
    const int error = count ? publish(bans) : 0;

    while ((account = ledger_next_ban(&bans->ledger, &cursor, now * BANS_NS_A_MS, &earned))) {
        if (lies_within(&earned.source, prefix) || lies_within(prefix, &earned.source)) {
            ledger_clear(account);
            count++;
        }
    }
    return error ? error : count;
}

/* The cursor runs through `deny`, the places for orders, and the ledger. */
bool bans_next(const struct bans *bans, size_t *cursor, uint64_t now, struct ban *ban)
{
    const size_t denied = bans_settings(bans)->deny.count;
    const size_t listed = denied + BANS_MOST_ORDERS;
    struct ledger_ban earned;

    if (*cursor < denied) {
        *ban =
            (struct ban){bans_settings(bans)->deny.items[(*cursor)++], BAN_DENIED, BANS_FOR_GOOD};
        return true;
    }
    if (*cursor < denied + bans->order_count) {
        *ban = bans->orders[(*cursor)++ - denied];
        return true;
    }
    size_t place = RTE_MAX(*cursor, listed) - listed;

    if (!ledger_next_ban(&bans->ledger, &place, now * BANS_NS_A_MS, &earned))
        return false;
    *cursor = listed + place;
    *ban = (struct ban){earned.source,
                        earned.book == LEDGER_DATAGRAMS ? BAN_FOR_DATAGRAMS : BAN_FOR_CONNECTIONS,
                        earned.until / BANS_NS_A_MS};
    return true;
}

bool bans_spare(const struct bans *bans, const struct ip_address *source)
{
    const struct flood_policy *policy = __atomic_load_n(&bans->policy, __ATOMIC_ACQUIRE);

    return address_set_contains(policy->settings->allowed, source) ||
           (policy->knows && policy->knows(policy->context, source));
}
