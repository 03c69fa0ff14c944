#include "dataplane/flood/flood.h"

#include <rte_cycles.h>

#include "dataplane/dataplane.h"
#include "dataplane/runtime/log.h"

enum {
    MEMO_MS = 1000,
    REPORT_INTERVAL_MS = 100,
    EXCESS_BURST_S = 8,           /* a network may have this many seconds' excess at once */
    MOST_BYTES_AHEAD = 256 << 10, /* for requests whose responses are still to come */
    PROVED_SHARE = 10,            /* a message that proves its source costs one part in so many */
};

/* The contents of a letter to the control lcore, which logs it. */
struct report {
    struct ip_prefix source;
    enum ledger_book book;
};

void flood_init(struct worker *worker, struct bans *bans)
{
    const struct flood_settings *settings = bans_settings(bans);

    worker->flood.bans = bans;
    if (settings->messages_per_second)
        worker->flood.message_ns = NS_PER_S / settings->messages_per_second;
    if (settings->excess_bytes_per_second)
        worker->flood.byte_ns = NS_PER_S / settings->excess_bytes_per_second;
}

static uint64_t now_ns(const struct worker *worker)
{
    return runtime_now(&worker->runtime) * BANS_NS_A_MS;
}

static unsigned interface_of(const struct worker *worker, const struct flow *flow)
{
    return worker->network->listeners[flow->listener].interface;
}

static enum ledger_book book_of(uint8_t protocol)
{
    return protocol == IPPROTO_TCP || protocol == IPPROTO_SCTP ? LEDGER_CONNECTIONS
                                                               : LEDGER_DATAGRAMS;
}

static struct flood_memo *memo_for(struct worker *worker, const struct ip_address *source)
{
    return &worker->flood.exempt[source->bytes[sizeof(source->bytes) - 1] % FLOOD_MEMOS];
}

static bool look_up_exemption(struct worker *worker, unsigned interface,
                              const struct ip_address *source)
{
    if (!network_trusts_on(worker->network, interface, source) &&
        !bans_spare(worker->flood.bans, source))
        return false;
    *memo_for(worker, source) =
        (struct flood_memo){*source, interface, runtime_now(&worker->runtime) + MEMO_MS};
    return true;
}

static inline bool is_known_exempt(struct worker *worker, unsigned interface,
                                   const struct ip_address *source)
{
    const struct flood_memo *memo = memo_for(worker, source);

    return ip_address_equal(&memo->source, source) && memo->interface == interface &&
           runtime_now(&worker->runtime) < memo->until;
}

static inline bool is_exempt(struct worker *worker, unsigned interface,
                             const struct ip_address *source)
{
    return is_known_exempt(worker, interface, source) ||
           look_up_exemption(worker, interface, source);
}

/* Bans */

static bool is_listed(const struct worker *worker, const struct ip_address *source)
{
    return address_set_contains(__atomic_load_n(&worker->flood.bans->barred, __ATOMIC_ACQUIRE),
                                source);
}

static bool has_earned_ban(const struct worker *worker, enum ledger_book book,
                           const struct ip_address *source)
{
    const struct bans *bans = worker->flood.bans;
    const uint64_t now = now_ns(worker);

    return now < __atomic_load_n(&bans->last_earned_end, __ATOMIC_RELAXED) &&
           ledger_standing(ledger_find(&bans->ledger, book, source), now) == LEDGER_BANNED;
}

bool flood_bars(struct worker *worker, unsigned interface, const struct ip_address *source,
                uint8_t protocol)
{
    if (is_known_exempt(worker, interface, source) ||
        !(is_listed(worker, source) || has_earned_ban(worker, book_of(protocol), source)) ||
        look_up_exemption(worker, interface, source))
        return false;
    worker_count(worker, COUNT_DROP_BANNED);
    return true;
}

static void open_report(void *recipient, struct letter *letter)
{
    const struct bans *bans = recipient;
    const struct report *report = (void *)letter->contents;
    char source[ENDPOINT_TEXT_SIZE];

    log_write(LOG_LEVEL_WARNING, "%s is banned for %u s: its %s passed floods.messages_per_second",
              ip_prefix_format(&report->source, source), bans_settings(bans)->ban_s,
              report->book == LEDGER_DATAGRAMS ? "datagrams" : "connections");
    letter_release(letter);
}

/* Not every ban, or forged sources would fill the log. */
static void report_ban(struct worker *worker, enum ledger_book book,
                       const struct ip_address *source)
{
    const uint64_t now = runtime_now(&worker->runtime);
    struct letter *letter =
        now < worker->flood.next_report
            ? NULL
            : mailbox_take_letter(worker->runtime.control, sizeof(struct report));

    if (!letter)
        return;
    worker->flood.next_report = now + REPORT_INTERVAL_MS;
    *(struct report *)letter->contents = (struct report){ledger_holder(book, source), book};
    letter->open = open_report;
    letter->recipient = worker->flood.bans;
    mailbox_post(worker->runtime.control, letter);
}

static void ban(struct worker *worker, struct ledger_account *account, enum ledger_book book,
                const struct ip_address *source)
{
    struct bans *bans = worker->flood.bans;
    const uint64_t until = now_ns(worker) + bans_settings(bans)->ban_s * (uint64_t)NS_PER_S;

    if (!ledger_ban(account, source, now_ns(worker), until))
        return;
    /* A second more, in case a worker whose clock is behind stores last. */
    __atomic_store_n(&bans->last_earned_end, until + NS_PER_S, __ATOMIC_RELAXED);
    worker_count(worker, COUNT_BANS_EARNED);
    report_ban(worker, book, source);
}

/* Rates */

static bool charge_messages(struct worker *worker, enum ledger_book book,
                            const struct ip_address *source, size_t count)
{
    const struct flood *flood = &worker->flood;
    const struct flood_settings *settings = bans_settings(flood->bans);
    const struct ledger_charge charge = {(int64_t)count * flood->message_ns,
                                         settings->burst * flood->message_ns, 0};
    struct ledger_account *account =
        flood->message_ns ? ledger_enter(&flood->bans->ledger, book, source, now_ns(worker)) : NULL;
    const int error = account ? ledger_charge(account, charge, now_ns(worker)) : 0;

    if (error == -EDQUOT && settings->ban_s)
        ban(worker, account, book, source);
    return !error;
}

/* Negative for what the network has sent. */
static bool charge_bytes(struct worker *worker, const struct ip_address *peer, int64_t bytes)
{
    const struct flood *flood = &worker->flood;
    const struct ledger_charge charge = {bytes * flood->byte_ns, EXCESS_BURST_S * (int64_t)NS_PER_S,
                                         MOST_BYTES_AHEAD * flood->byte_ns};
    struct ledger_account *account =
        flood->byte_ns ? ledger_enter(&flood->bans->ledger, LEDGER_REPLIES, peer, now_ns(worker))
                       : NULL;

    return !account || ledger_charge(account, charge, now_ns(worker)) == 0;
}

bool flood_admit_datagram(struct worker *worker, unsigned interface,
                          const struct ip_address *source, size_t length)
{
    if (is_exempt(worker, interface, source))
        return true;
    if (!charge_messages(worker, LEDGER_DATAGRAMS, source, 1)) {
        worker_count(worker, COUNT_DROP_RATE_LIMIT);
        return false;
    }
    return length == 0 || charge_bytes(worker, source, -(int64_t)length);
}

/* The kernel's sockets bring what flood_bars() has not seen. */
bool flood_admit_messages(struct worker *worker, const struct flow *flow, size_t count)
{
    const struct ip_address *source = &flow->peer.address;

    return is_exempt(worker, interface_of(worker, flow), source) ||
           (!is_listed(worker, source) &&
            charge_messages(worker, LEDGER_CONNECTIONS, source, count));
}

bool flood_admit_reply(struct worker *worker, unsigned interface, const struct ip_address *peer,
                       size_t length)
{
    if (is_exempt(worker, interface, peer) || charge_bytes(worker, peer, (int64_t)length))
        return true;
    worker_count(worker, COUNT_DROP_AMPLIFYING);
    return false;
}

/* Proofs */

static void give_back(struct worker *worker, enum ledger_book book, const struct ip_address *source,
                      int64_t amount)
{
    struct ledger_account *account = ledger_find(&worker->flood.bans->ledger, book, source);

    if (account && ledger_standing(account, now_ns(worker)) == LEDGER_OWING)
        ledger_charge(account, (struct ledger_charge){.amount = -amount}, now_ns(worker));
}

void flood_vouch(void *context, const struct flow *flow, enum flow_proof proof)
{
    struct worker *worker = context;
    const struct ip_address *source = &flow->peer.address;

    if (is_exempt(worker, interface_of(worker, flow), source))
        return;
    const enum ledger_book book =
        book_of(transport_protocol(network_transport_of(worker->network, flow)));
    const int64_t refund = worker->flood.message_ns - worker->flood.message_ns / PROVED_SHARE;

    give_back(worker, book, source, proof == FLOW_MET_CHALLENGE ? 2 * refund : refund);
    give_back(worker, LEDGER_REPLIES, source, INT64_MAX / 2);
}
