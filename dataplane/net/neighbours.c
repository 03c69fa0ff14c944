#include "dataplane/net/neighbours.h"

#include <rte_hash.h>
#include <rte_hash_crc.h>
#include <rte_random.h>

#include "dataplane/dataplane.h"

enum {
    CAPACITY = 8192,
    LIFETIME_S = 600,
    SWEEP_INTERVAL_MS = 10 * 1000,
};

/* An entry is the hash's data pointer itself, so one atomic store replaces it. */
union packed_neighbour {
    struct neighbour neighbour;
    void *data;
};
static_assert(sizeof(struct neighbour) == sizeof(void *), "a neighbour must fit in a pointer");

struct report {
    struct neighbour_key key;
    union packed_neighbour entry;
    bool forget;
};

static uint32_t hash_key(const void *key, uint32_t length __rte_unused, uint32_t seed)
{
    const struct neighbour_key *fields = key;
    uint64_t halves[2];

    memcpy(halves, &fields->address, sizeof(halves));
    return rte_hash_crc_8byte(halves[1], rte_hash_crc_8byte(halves[0], seed + fields->interface));
}

int neighbours_open(struct neighbours *neighbours, struct rte_rcu_qsbr *readers)
{
    const struct rte_hash_parameters parameters = {
        .name = "neighbours",
        .entries = CAPACITY,
        .key_len = sizeof(struct neighbour_key),
        .hash_func = hash_key,
        .hash_func_init_val = rte_rand(),
        .socket_id = SOCKET_ID_ANY,
        .extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF,
    };

    struct rte_hash_rcu_config reclaim = {.v = readers, .mode = RTE_HASH_QSBR_MODE_DQ};

    *neighbours = (struct neighbours){.index = rte_hash_create(&parameters)};
    if (!neighbours->index)
        return -ENOMEM;
    return rte_hash_rcu_qsbr_add(neighbours->index, &reclaim) ? -ENOMEM : 0;
}

void neighbours_close(struct neighbours *neighbours)
{
    rte_hash_free(neighbours->index);
    *neighbours = (struct neighbours){0};
}

bool neighbours_find(const struct neighbours *neighbours, const struct neighbour_key *key,
                     struct neighbour *found)
{
    union packed_neighbour entry;

    if (rte_hash_lookup_data(neighbours->index, key, &entry.data) < 0)
        return false;
    *found = entry.neighbour;
    return true;
}

void neighbours_sweep(struct neighbours *neighbours, uint64_t now)
{
    union packed_neighbour entry;
    const void *key;
    uint32_t cursor = 0;

    if (now < neighbours->next_sweep)
        return;
    neighbours->next_sweep = now + SWEEP_INTERVAL_MS;
    while (rte_hash_iterate(neighbours->index, &key, &entry.data, &cursor) >= 0)
        if (neighbour_age(&entry.neighbour, now) > LIFETIME_S)
            rte_hash_del_key(neighbours->index, key);
}

bool neighbours_next(const struct neighbours *neighbours, uint32_t *cursor,
                     struct neighbour_key *key, struct neighbour *found)
{
    union packed_neighbour entry;
    const void *stored;

    if (rte_hash_iterate(neighbours->index, &stored, &entry.data, cursor) < 0)
        return false;
    *key = *(const struct neighbour_key *)stored;
    *found = entry.neighbour;
    return true;
}

static void evict_oldest(struct neighbours *neighbours, uint16_t now_s)
{
    union packed_neighbour entry;
    const void *key;
    const void *oldest = NULL;
    int greatest_age = INT16_MIN;
    uint32_t cursor = 0;

    while (rte_hash_iterate(neighbours->index, &key, &entry.data, &cursor) >= 0) {
        int age = neighbour_age(&entry.neighbour, now_s * 1000ULL);
        if (age > greatest_age) {
            greatest_age = age;
            oldest = key;
        }
    }
    if (oldest)
        rte_hash_del_key(neighbours->index, oldest);
}

static void open_report(void *recipient, struct letter *letter)
{
    struct neighbours *neighbours = recipient;
    const struct report *report = (void *)letter->contents;

    if (report->forget) {
        rte_hash_del_key(neighbours->index, &report->key);
    } else {
        /* Room is made early, as a deleted slot is free only once every worker has polled. */
        if (rte_hash_count(neighbours->index) > CAPACITY - CAPACITY / 4)
            evict_oldest(neighbours, report->entry.neighbour.confirmed);
        rte_hash_add_key_data(neighbours->index, &report->key, report->entry.data);
    }
    letter_release(letter);
}

static void post_report(struct worker *worker, const struct neighbour_key *key,
                        const struct rte_ether_addr *mac)
{
    struct letter *letter = mailbox_take_letter(worker->runtime.control, sizeof(struct report));
    if (!letter) {
        worker_count(worker, COUNT_DROP_MAILBOX_FULL);
        return;
    }
    struct report *report = (void *)letter->contents;

    *report = (struct report){.key = *key, .forget = !mac};
    if (mac)
        report->entry.neighbour = (struct neighbour){*mac, runtime_now(&worker->runtime) / 1000};
    letter->open = open_report;
    letter->recipient = &worker->dataplane->neighbours;
    mailbox_post(worker->runtime.control, letter);
}

void neighbours_confirm(struct worker *worker, const struct neighbour_key *key,
                        const struct rte_ether_addr *mac)
{
    struct neighbour entry;

    /* A neighbour that repeats itself costs the control lcore one letter a second. */
    if (!neighbours_find(&worker->dataplane->neighbours, key, &entry) ||
        !rte_is_same_ether_addr(&entry.mac, mac) ||
        neighbour_age(&entry, runtime_now(&worker->runtime)) > 0)
        post_report(worker, key, mac);
}

void neighbours_offer(struct worker *worker, const struct neighbour_key *key,
                      const struct rte_ether_addr *mac)
{
    const struct neighbours *neighbours = &worker->dataplane->neighbours;
    struct neighbour entry;

    if (neighbours_find(neighbours, key, &entry) ||
        rte_hash_count(neighbours->index) < CAPACITY / 2)
        neighbours_confirm(worker, key, mac);
}

void neighbours_forget(struct worker *worker, const struct neighbour_key *key)
{
    post_report(worker, key, NULL);
}
