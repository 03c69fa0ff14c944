/* tandem-loadgen: one thread that polls one port, and plays caller, callee or both. */
#include <errno.h>
#include <rte_random.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "body.h"
#include "callee.h"
#include "caller.h"
#include "neighbour.h"
#include "options.h"
#include "pacer.h"
#include "port.h"
#include "report.h"

#define EXIT_NOT_PASSED 1
#define EXIT_NOT_RUN 2
#define REACH_TIMEOUT (10 * SECOND)

struct tally tally;

static volatile sig_atomic_t interrupted;

/* The clock reads zero when the first call is due. */
static uint64_t epoch;

static void on_signal(int number)
{
    (void)number;
    interrupted = true;
}

static uint64_t clock_now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec - epoch;
}

static void deliver(const struct datagram *datagram, uint64_t now)
{
    struct message message;
    enum defect defect = message_parse(&message, datagram->payload);

    if (defect)
        tally_defect(defect);
    else if (endpoint_equal(datagram->destination, options.caller))
        caller_receive(&message, datagram, now);
    else
        callee_receive(&message, datagram, now);
}

/* Serves one burst, and returns true if that emptied the device. Before the run, only ARP. */
static bool receive(bool running)
{
    struct rte_mbuf *frames[PORT_BURST];
    unsigned count = port_receive(frames);
    uint64_t now = count ? clock_now() : 0;

    for (unsigned i = 0; i < count; i++) {
        struct datagram datagram;

        if (network_receive(frames[i], &datagram) && running)
            deliver(&datagram, now);
        rte_pktmbuf_free(frames[i]);
    }
    return count < PORT_BURST;
}

/* Waits for the link, and for the server to answer ARP. A callee alone may start before both. */
static int reach_server(void)
{
    uint64_t deadline = clock_now() + REACH_TIMEOUT;

    if (!options.plays_caller || neighbour_is_self(options.server.address))
        return 0;
    while (!neighbour_find(options.server.address)) {
        if (interrupted)
            return -EINTR;
        if (clock_now() > deadline) {
            if (port_link_is_up())
                fprintf(stderr,
                        "tandem-loadgen: no answer to ARP on the way to " ADDRESS_FORMAT
                        "; check --server and --gateway\n",
                        ADDRESS_PARTS(options.server.address));
            else
                fprintf(stderr, "tandem-loadgen: %s: the link is down\n", options.device);
            return -EHOSTUNREACH;
        }
        if (port_link_is_up()) {
            neighbour_ask(options.server.address, clock_now() - (deadline - REACH_TIMEOUT));
            port_flush();
            receive(false);
        }
        usleep(1000);
    }
    return 0;
}

/* A lone callee has not yet found the server, and a lone caller may have to reach the callee. */
static void find_neighbours(uint64_t now)
{
    uint32_t address = options.plays_caller ? options.callee.address : options.server.address;

    if (!neighbour_is_self(address) && !neighbour_find(address) && port_link_is_up())
        neighbour_ask(address, now);
}

/* Returns false if the table of calls is full. */
static bool start_calls(struct pacer *pacer, uint64_t now)
{
    unsigned count = pacer_take(pacer, tally.caller.attempted, now);

    if (count)
        tally.longest_lag = RTE_MAX(tally.longest_lag, pacer_lag(tally.caller.attempted, now));
    for (; count; count--) {
        if (caller_start_call(now) < 0)
            return false;
    }
    return true;
}

static void run(struct judge *judge)
{
    struct pacer pacer = {0};
    uint64_t previous = 0;
    uint64_t next_observation = 0;
    uint64_t next_progress = 0;

    epoch = clock_now();
    while (!interrupted) {
        bool drained = receive(true);
        bool unblocked = port_flush();
        uint64_t now = clock_now();

        caller_run_timers(now);
        callee_run_timers(now);
        /* Calls in progress come first, so that overload shows as calls not made, not as loss. */
        if (options.plays_caller && drained && unblocked && judge_allows_calls(now)) {
            unblocked = start_calls(&pacer, now);
            port_flush();
        }
        if (!unblocked)
            tally.blocked += now - previous;
        tally.longest_stall = RTE_MAX(tally.longest_stall, now - previous);
        previous = now;

        if (now < next_observation)
            continue;
        next_observation = now + MILLISECOND;
        if (judge_observe(judge, now))
            return;
        if (now >= next_progress) {
            next_progress = (now / SECOND + 1) * SECOND;
            report_progress(now);
            find_neighbours(now);
        }
    }
    judge->interrupted = true;
}

static int open_agents(void)
{
    uint32_t run_number = (uint32_t)rte_rand();
    int error = network_open();

    body_prepare();
    if (!error && options.plays_caller)
        error = caller_open(run_number);
    if (!error && options.plays_callee)
        error = callee_open(run_number);
    if (error)
        fputs("tandem-loadgen: too many calls at once for this machine's memory; "
              "lower --rate or --hold\n",
              stderr);
    return error;
}

int main(int count, char **arguments)
{
    const struct sigaction action = {.sa_handler = on_signal};
    struct judge judge = {0};
    int error = options_parse(count, arguments);

    if (error)
        return error == -ECANCELED ? 0 : EXIT_NOT_RUN;
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    if (port_open() < 0)
        return EXIT_NOT_RUN;
    if (open_agents() < 0 || reach_server() < 0) {
        port_close();
        return EXIT_NOT_RUN;
    }
    run(&judge);
    port_flush();
    tally.dropped_by_device = port_missed();
    report_result(&judge);
    /* Closing a memif unmaps the rings under a peer that polls them, so the peer goes first. */
    while (options.lingers && getchar() != EOF)
        continue;
    port_close();
    return judge_verdict(&judge) == VERDICT_PASSED ? 0 : EXIT_NOT_PASSED;
}
