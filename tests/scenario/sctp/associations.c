/* How associations begin and end, and what packets that belong to none can do. */
#include <glob.h>

#include "tests/scenario/sctp/remote.h"

static void ping(struct peer *peer)
{
    sends(peer, with_uri(request_from(peer, "OPTIONS"), "sip:198.18.0.1"));
    gets(peer, "200");
}

static size_t count_threads(void)
{
    glob_t found;

    CHECK_EQUAL(glob("/proc/self/task/*", 0, NULL, &found), 0);
    const size_t count = found.gl_pathc;
    globfree(&found);
    return count;
}

static struct remote *with_cookie(struct peer *peer)
{
    struct remote *remote = remote_for(peer);

    remote->holds_cookie = true;
    return remote_connect(remote);
}

static struct slice echo_of(const struct remote *remote)
{
    return chunk_of(COOKIE_ECHO, 0, remote->cookie);
}

TEST(sctp_starts_no_thread)
{
    rig_start(.proxy = TO_CALLEE);
    const size_t threads = count_threads();
    rig_finish();

    sctp_rig_start(.proxy = TO_CALLEE);
    remote_connect(remote_for(caller));
    ping(caller);
    CHECK(count_threads() <= threads);
    rig_finish();
}

TEST(forged_sctp_inits_draw_a_bounded_number_of_cookies)
{
    sctp_rig_start(.proxy = TO_CALLEE);
    struct remote *real = with_cookie(victim);
    struct remote *forged = with_cookie(stranger);

    for (stranger->port = 1; stranger->port < 200; stranger->port++)
        remote_connect(forged);
    const int64_t answered = rig_counter("sctp_inits");
    CHECK(answered * (int64_t)forged->cookie.length < 33000);
    CHECK_EQUAL(rig_counter("drop_amplifying"), 201 - answered);

    remote_send(real, echo_of(real));
    remote_connect(forged);
    CHECK_EQUAL(rig_counter("sctp_inits"), answered + 1);
    rig_finish();
}

TEST(sctp_inits_leave_no_state)
{
    sctp_rig_start(.proxy = TO_CALLEE, .more = "floods = { excess_bytes_per_second = 0; };");
    struct remote *first = with_cookie(caller);
    struct remote *forged = with_cookie(stranger);

    for (stranger->port = 1; stranger->port < 500; stranger->port++)
        remote_connect(forged);
    CHECK_EQUAL(rig_counter("sctp_inits"), 501);
    CHECK_EQUAL(rig_counter("connection_memory_bytes"), 0);

    remote_send(first, echo_of(first));
    ping(caller);
    rig_finish();
}

TEST(sctp_cookie_may_be_repeated_and_bring_data)
{
    sctp_rig_start(.proxy = TO_CALLEE);
    struct remote *remote = with_cookie(caller);
    const char *request = with_uri(request_from(caller, "OPTIONS"), "sip:198.18.0.1");
    const struct slice data =
        data_chunk(remote->next_tsn, 0, BEGINNING | ENDING, slice_of(request));

    remote_send(remote, followed_by(echo_of(remote), data));
    remote_send(remote, followed_by(echo_of(remote), data));
    gets(caller, "200");
    CHECK_EQUAL(home_of(caller)->chunks[COOKIE_ACK], 2);
    CHECK_EQUAL(rig_counter("connections_accepted"), 1);
    rig_finish();
}

TEST(sctp_cookie_right_after_an_abort_leaves_nothing_for_the_next_peer)
{
    sctp_rig_start(.proxy = TO_CALLEE);
    const struct remote *remote = remote_connect(remote_for(stranger));
    const struct slice data = data_chunk(remote->next_tsn, 0, BEGINNING | ENDING,
                                         slice_of(request_from(stranger, "MESSAGE")));

    remote_queue(remote, chunk_of(ABORT, 0, SLICE("")));
    remote_send(remote, followed_by(echo_of(remote), data));

    remote_connect(remote_for(caller));
    gets_nothing(callee);
    ping(caller);
    rig_finish();
}

TEST(sctp_cookie_is_good_only_as_it_was_given)
{
    sctp_rig_start(.proxy = TO_CALLEE);
    struct remote *remote = with_cookie(stranger);

    for (size_t i = 0; i < remote->cookie.length; i++) {
        ((char *)remote->cookie.data)[i] ^= 1;
        remote_send(remote, echo_of(remote));
        ((char *)remote->cookie.data)[i] ^= 1;
        remote_send(remote, chunk_of(COOKIE_ECHO, 0, slice_head(remote->cookie, i)));
    }
    remote->from = caller;
    remote_send(remote, echo_of(remote));
    remote->from = stranger;
    wait_seconds(62);
    remote_send(remote, echo_of(remote));

    CHECK_EQUAL(home_of(stranger)->chunks[ERROR], 1);
    CHECK_EQUAL(rig_counter("drop_sctp_cookie"), 2 * remote->cookie.length + 2);
    CHECK_EQUAL(rig_counter("connections_accepted"), 0);
    rig_finish();
}

TEST(sctp_restarted_peer_gets_a_new_association)
{
    sctp_rig_start(.proxy = TO_CALLEE);
    const struct remote *old = remote_connect(remote_for(caller));
    ping(caller);

    /* An INIT alone, which anyone can forge, changes nothing. */
    struct remote *reborn = with_cookie(caller);
    CHECK_EQUAL(rig_counter("sctp_restarts"), 0);
    remote_send(reborn, echo_of(reborn));
    CHECK_EQUAL(rig_counter("sctp_restarts"), 1);
    ping(caller);

    remote_send(old, echo_of(old));
    remote_send(old, chunk_of(ABORT, 0, SLICE("")));
    ping(caller);
    CHECK_EQUAL(rig_counter("connections_accepted"), 2);
    CHECK_EQUAL(home_of(caller)->chunks[ABORT], 0);
    rig_finish();
}

TEST(sctp_inits_that_cross_make_one_association)
{
    sctp_rig_start(.proxy = TO_SCTP_CALLEE);
    struct remote *remote = remote_for(callee);

    remote->ignores_init = true;
    sends(caller, request_from(caller, "MESSAGE"));
    CHECK_EQUAL(home_of(callee)->chunks[INIT], 1);
    remote_connect(remote);
    answers(callee, gets(callee, "MESSAGE"), 200);
    gets(caller, "200");
    CHECK_EQUAL(rig_counter("connections_accepted"), 0);
    rig_finish();
}

TEST(sctp_lost_init_is_sent_again)
{
    sctp_rig_start(.proxy = TO_SCTP_CALLEE);
    remote_for(callee);
    home_of(callee)->is_cut = true;
    sends(caller, request_from(caller, "MESSAGE"));
    home_of(callee)->is_cut = false;
    rig_wait(1100);
    answers(callee, gets(callee, "MESSAGE"), 200);
    gets(caller, "200");
    rig_finish();
}

static void gets_failure(void)
{
    CHECK(!strncmp(kind_of(caller->inbox ? caller->inbox->text.data : "none "), "50", 2));
    caller->inbox = caller->inbox->next;
}

TEST(sctp_refusal_fails_the_request_at_once)
{
    sctp_rig_start(.proxy = TO_SCTP_CALLEE);
    struct remote *remote = remote_for(callee);

    remote->ignores_init = true;
    sends(caller, request_from(caller, "MESSAGE"));
    remote->node_tag = number_at(home_of(callee)->last[INIT], 4, 4);
    remote_send(remote, chunk_of(ABORT, 0, SLICE("")));
    gets_failure();
    rig_finish();
}

TEST(sctp_icmp_is_believed_only_with_the_right_tag)
{
    sctp_rig_start(.proxy = TO_SCTP_CALLEE);
    sends(caller, request_from(caller, "MESSAGE"));
    char *tag = (char *)home_of(callee)->last[INIT].data + 4;

    *tag ^= 1;
    remote_send_icmp(callee, 2, 0);
    gets_nothing(caller);
    *tag ^= 1;
    remote_send_icmp(callee, 2, 0);
    gets_failure();

    remote_connect(remote_for(stranger));
    tag = (char *)home_of(stranger)->last_packet.data + 24;
    *tag ^= 1;
    remote_send_icmp(stranger, 2, 0);
    ping(stranger);
    remote_send_icmp(stranger, 1, 0); /* an unreachable host may come back */
    ping(stranger);
    CHECK_EQUAL(rig_counter("closed_failed"), 1);
    remote_send_icmp(stranger, 2, 0);
    CHECK_EQUAL(rig_counter("closed_failed"), 2);
    rig_finish();
}

TEST(sctp_shuts_down_from_either_side)
{
    sctp_rig_start(.proxy = TO_CALLEE, .more = "connections = { idle_timeout_s = 2; };");
    const struct remote *remote = remote_connect(remote_for(caller));
    const uint32_t acknowledged = htonl(remote->awaited_tsn - 1);

    remote_send(remote, chunk_of(SHUTDOWN, 0, (struct slice){(const char *)&acknowledged, 4}));
    CHECK_EQUAL(home_of(caller)->chunks[SHUTDOWN_ACK], 1);
    CHECK_EQUAL(rig_counter("connection_memory_bytes"), 0);

    /* What is unacknowledged when the connection closes still arrives. */
    remote_connect(remote_for(caller));
    home_of(caller)->is_cut = true;
    sends(caller, with_uri(request_from(caller, "OPTIONS"), "sip:198.18.0.1"));
    wait_seconds(3);
    CHECK_EQUAL(rig_counter("closed_idle"), 1);
    home_of(caller)->is_cut = false;
    wait_seconds(5);
    gets(caller, "200");
    CHECK_EQUAL(home_of(caller)->chunks[SHUTDOWN_COMPLETE], 1);
    CHECK_EQUAL(home_of(caller)->chunks[ABORT] + rig_counter("closed_failed"), 0);
    CHECK_EQUAL(rig_counter("connection_memory_bytes"), 0);
    rig_finish();
}

TEST(sctp_peer_that_vanishes_is_found_out)
{
    sctp_rig_start(.proxy = TO_CALLEE);
    remote_connect(remote_for(caller));
    remote_connect(remote_for(stranger));
    home_of(stranger)->is_cut = true;
    wait_seconds(100);
    CHECK_EQUAL(rig_counter("sctp_closed_silent"), 1);
    CHECK_EQUAL(home_of(stranger)->chunks[ABORT], 1);
    ping(caller);
    rig_finish();
}

TEST(sctp_stray_packets_are_refused)
{
    sctp_rig_start(.proxy = TO_CALLEE);
    struct remote *remote = remote_for(stranger);
    const struct home *home = home_of(stranger);

    remote->node_tag = 77;
    remote_send(remote, chunk_of(ABORT, 0, SLICE("")));
    CHECK_EQUAL(home->longest_packet, 0);
    remote_send(remote, data_chunk(1, 0, BEGINNING | ENDING, SLICE("x")));
    CHECK(home->chunks[ABORT] == 1 && home->last[ABORT].data[1] == REFLECTED &&
          home->last_tag == 77);
    remote_send(remote, chunk_of(SHUTDOWN_ACK, 0, SLICE("")));
    CHECK_EQUAL(home->chunks[SHUTDOWN_COMPLETE], 1);

    stranger->node_port = 5061;
    remote_connect(remote);
    CHECK(home->chunks[ABORT] == 2 && !home->last[ABORT].data[1] && home->last_tag == remote->tag);
    for (int i = 0; i < 200; i++)
        remote_connect(remote);
    CHECK(home->chunks[ABORT] < 100);
    rig_finish();
}

TEST(sctp_abort_needs_the_right_tag_and_checksum)
{
    sctp_rig_start(.proxy = TO_CALLEE);
    const struct remote *remote = remote_connect(remote_for(caller));
    const struct slice plain = chunk_of(ABORT, 0, SLICE(""));
    const struct slice reflected = chunk_of(ABORT, REFLECTED, SLICE(""));
    const struct slice damaged = remote_packet(remote, remote->node_tag, plain);

    ((char *)damaged.data)[8] ^= 1;
    remote_inject(remote, damaged);
    CHECK_EQUAL(rig_counter("drop_sctp_checksum"), 1);
    remote_inject(remote, remote_packet(remote, remote->tag, plain));
    remote_send(remote, reflected);
    ping(caller);
    remote_inject(remote, remote_packet(remote, remote->tag, reflected));
    CHECK_EQUAL(rig_counter("closed_failed"), 1);
    rig_finish();
}

TEST(sctp_mangled_chunks_harm_no_other_association)
{
    uint64_t state = 1;

    sctp_rig_start(.proxy = TO_CALLEE);
    wire.ignores_strays = true;
    stranger->reflex = peer_discard;
    remote_connect(remote_for(caller));
    for (int round = 0; round < 100; round++) {
        const struct remote *remote = remote_connect(remote_for(stranger));

        for (int i = 0; i < 8; i++) {
            const uint32_t length = test_random(&state, 40);
            char *value = text_allocate(length + 1);

            for (uint32_t at = 0; at < length; at++)
                value[at] = (char)(test_random(&state, 2) ? test_random(&state, 256) : 0);
            const struct slice chunk =
                chunk_of(test_random(&state, CHUNK_TYPES), test_random(&state, 8),
                         (struct slice){value, length});
            remote_inject(remote, remote_packet(remote, *chunk.data == INIT ? 0 : remote->node_tag,
                                                slice_head(chunk, test_random(&state, 200))));
        }
    }
    CHECK(rig_counter("drop_sctp_invalid") > 0);
    ping(caller);
    rig_finish();
}

TEST(sctp_strangers_make_way_for_each_other_and_leave_room)
{
    sctp_rig_start(.proxy = TO_CALLEE,
                   .capacity = "connections = 4000; connection_buffers_mb = 4;");
    remote_connect(remote_for(victim));
    ping(victim);
    struct remote *remote = remote_for(stranger);

    for (stranger->port = 1; rig_counter("connections_accepted") < 1030; stranger->port++)
        remote_connect(remote);
    CHECK_EQUAL(rig_counter("closed_evicted"), 6);
    ping(victim);
    remote_connect(remote_for(caller));
    ping(caller);
    CHECK_EQUAL(rig_counter("closed_evicted"), 6);
    rig.now += 61000;
    rig_finish();
}

TEST(sctp_dialling_strangers_leaves_room_for_trusted_peers)
{
    sctp_rig_start(.proxy = TO_CALLEE,
                   .capacity = "connections = 5000; connection_buffers_mb = 4;");
    for (uint16_t port = 1; port <= 4096; port++) {
        const struct flow flow = {{ip_address_from_v4(stranger->address), port}, 1, 0};

        streams_send(rig.node.dataplane.workers[0], &flow,
                     &(struct flow_order){FLOW_REPLY, .port = port}, &SLICE("x"), 1);
        rig_settle();
    }
    remote_connect(remote_for(caller));
    ping(caller);
    CHECK_EQUAL(rig_counter("drop_connection_limit"), 1024);
    rig.now += 11000;
    rig_finish();
}

TEST(sctp_survives_a_failure_of_each_allocation)
{
    sctp_rig_start(.proxy = TO_SCTP_CALLEE);
    caller->reflex = callee->reflex = peer_discard;
    for (unsigned nth = 1; rig.allocations_until_failure == 0; nth++) {
        const struct remote *to = remote_for(callee);

        rig.allocations_until_failure = nth;
        const struct remote *from = remote_connect(remote_for(caller));
        sends(caller, request_from(caller, "MESSAGE"));
        const unsigned left = rig.allocations_until_failure;
        rig.allocations_until_failure = 0;
        wait_seconds(40);
        remote_send(from, chunk_of(ABORT, 0, SLICE("")));
        remote_send(to, chunk_of(ABORT, 0, SLICE("")));
        CHECK_EQUAL(rig_counter("connection_memory_bytes"), 0);
        rig.allocations_until_failure = left;
    }
    CHECK(home_of(callee)->chunks[DATA] > 0);
    rig_finish();
}
