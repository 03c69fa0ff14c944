#include "sipstack/transaction/server.h"

#include <errno.h>

#include <rte_common.h>

#include "dataplane/runtime/prefetch.h"
#include "sipstack/reply.h"
#include "sipstack/transaction/retransmission.h"
#include "sipstack/transaction/stored.h"
#include "sipstack/transport/send.h"

enum state {
    TRYING,
    PROCEEDING,
    COMPLETED,
    CONFIRMED,
    ACCEPTED,
    TERMINATED, /* out of the table, but its owner may still forward a 2xx */
};

struct sip_server {
    uint64_t hash;
    struct timer timer;
    void *owner;
    struct sip_stored *response; /* the last one, but never 100 */
    union {
        struct sip_message *request;        /* while TRYING or PROCEEDING */
        struct sip_retransmission schedule; /* while an INVITE is COMPLETED */
    };
    struct flow flow;
    uint32_t to_tag_hash; /* of an INVITE's failure */
    uint32_t key_length;
    uint8_t state : 7;
    bool is_doubted : 1;
    uint8_t method;
    char key[];
};

static void put_field(struct writer *key, struct slice field)
{
    writer_put(key, field);
    writer_put_char(key, '\0');
}

/* §17.2.3. The Call-ID is in the hash alone: it has already chosen the worker. */
static struct slice write_key(struct sip_stack *stack, const struct sip_message *request,
                              const struct sip_via *via)
{
    struct writer key = writer_on(stack->scratch, sizeof(stack->scratch));

    put_field(&key, via->branch);
    writer_put(&key, via->host);
    writer_put(&key, (struct slice){(const char *)&via->port, sizeof(uint16_t)});
    if (request->method == SIP_METHOD_OTHER)
        put_field(&key, request->method_name);

    if (!sip_via_has_unique_branch(via)) {
        put_field(&key, request->uri);
        put_field(&key, request->call_id);
        put_field(&key, request->from_tag);
        writer_put_number(&key, request->cseq);
        /* An ACK has a To tag that its INVITE lacked. It is compared with the response's. */
        if (request->method != SIP_METHOD_INVITE && request->method != SIP_METHOD_ACK &&
            request->method != SIP_METHOD_CANCEL)
            put_field(&key, request->to_tag);
    }
    return writer_text(&key);
}

uint64_t sip_server_hash(struct sip_stack *stack, const struct sip_message *request,
                         const struct sip_via *via)
{
    return sip_stack_hash(stack, request->call_hash, write_key(stack, request, via));
}

static struct sip_server *find(const struct sip_stack *stack, const struct sip_arrival *arrival,
                               enum sip_method method)
{
    uint32_t probes = 0;

    for (struct sip_server *server;
         (server = index_next(&stack->servers, arrival->key_hash, &probes));) {
        if (server->hash == arrival->key_hash && server->method == method &&
            slice_equal((struct slice){server->key, server->key_length}, arrival->key))
            return server;
    }
    return NULL;
}

static void start_timer(struct sip_stack *stack, struct sip_server *server, uint32_t delay_ms)
{
    timer_start(&stack->runtime->wheel, &server->timer, stack->server_timer, delay_ms);
}

static void set_response(struct sip_stack *stack, struct sip_server *server,
                         struct sip_stored *response)
{
    pool_free(&stack->runtime->pool, server->response);
    server->response = response;
}

static void send_trying(struct sip_stack *stack, struct sip_server *server)
{
    struct sip_message *trying = sip_reply_build(stack, server->request, SIP_TRYING, SLICE_NONE);

    if (trying)
        sip_send_response(stack, &server->flow, trying);
    sip_message_release(trying);
    server->state = PROCEEDING;
}

/* RFC 4320 §4.1: when the client's timer E has been set to T2. */
static uint32_t trying_delay(const struct sip_settings *settings)
{
    uint32_t delay = 0;

    for (uint32_t interval = settings->t1_ms; interval < settings->t2_ms; interval *= 2)
        delay += interval;
    return delay;
}

int sip_server_create(struct sip_stack *stack, const struct sip_arrival *arrival, void *owner,
                      struct sip_server **created)
{
    struct pool *pool = &stack->runtime->pool;
    struct sip_server *server = pool_allocate(
        pool, RTE_MAX(sizeof(*server), offsetof(struct sip_server, key) + arrival->key.length));

    if (!server)
        return -ENOMEM;
    *server = (struct sip_server){
        .hash = arrival->key_hash,
        .owner = owner,
        .flow = arrival->reply,
        .key_length = arrival->key.length,
        .method = arrival->request->method,
    };
    memcpy(server->key, arrival->key.data, arrival->key.length);
    if (sip_message_own(arrival->request) < 0 ||
        index_insert(&stack->servers, server->hash, server) < 0) {
        pool_free(pool, server);
        return -ENOMEM;
    }
    server->request = sip_message_hold(arrival->request);
    if (server->method == SIP_METHOD_INVITE)
        send_trying(stack, server);
    else
        start_timer(stack, server, trying_delay(stack->node->settings));
    *created = server;
    return 0;
}

static void leave_proceeding(struct sip_stack *stack, struct sip_server *server, enum state state,
                             struct sip_stored *response, uint32_t delay_ms)
{
    sip_message_release(server->request);
    server->request = NULL;
    server->state = state;
    set_response(stack, server, response);
    start_timer(stack, server, delay_ms);
}

/* NULL if it could not be sent again as it is. */
static struct sip_stored *store(const struct sip_stack *stack, const struct sip_server *server,
                                const struct sip_message *response,
                                const struct sip_message *request)
{
    if (sip_flow_is_reliable(stack, &server->flow) &&
        (request || !sip_message_field(response, SIP_HEADER_CONTENT_LENGTH)))
        return NULL;
    return sip_stored_create(response, request);
}

static void respond_to_invite(struct sip_stack *stack, struct sip_server *server,
                              const struct sip_message *response)
{
    const struct sip_settings *settings = stack->node->settings;
    const bool is_reliable = sip_flow_is_reliable(stack, &server->flow);

    if (!sip_status_is_final(response->status)) {
        set_response(stack, server, store(stack, server, response, NULL));
    } else if (sip_status_is_success(response->status)) {
        leave_proceeding(stack, server, ACCEPTED, NULL, sip_timeout_ms(settings)); /* timer L */
    } else {
        leave_proceeding(stack, server, COMPLETED, store(stack, server, response, NULL), 0);
        start_timer(stack, server,
                    sip_retransmission_start(&server->schedule, settings,
                                             is_reliable)); /* timers G and H */
        server->to_tag_hash = sip_stack_hash(stack, 0, response->to_tag);
    }
}

int sip_server_respond(struct sip_stack *stack, struct sip_server *server,
                       const struct sip_message *response)
{
    const bool is_invite = server->method == SIP_METHOD_INVITE;

    if (server->state > PROCEEDING)
        return is_invite && sip_status_is_success(response->status)
                   ? sip_send_response(stack, &server->flow, response)
                   : -EALREADY;
    if (!is_invite &&
        (!sip_status_is_final(response->status) || response->status == SIP_REQUEST_TIMEOUT))
        return -EPERM;

    /* RFC 6026 §7.1: a transport error leaves the state machine as it would have been. */
    int error = sip_send_response(stack, &server->flow, response);
    if (is_invite)
        respond_to_invite(stack, server, response);
    else
        leave_proceeding(stack, server, COMPLETED, store(stack, server, response, server->request),
                         sip_absorbing_time(stack, &server->flow,
                                            sip_timeout_ms(stack->node->settings))); /* timer J */
    return error;
}

void sip_server_doubt(struct sip_server *server)
{
    server->is_doubted = true;
}

const struct flow *sip_server_flow(const struct sip_server *server)
{
    return &server->flow;
}

static void terminate(struct sip_stack *stack, struct sip_server *server)
{
    index_remove(&stack->servers, server->hash, server);
    set_response(stack, server, NULL);
    server->state = TERMINATED;
    if (!server->owner)
        pool_free(&stack->runtime->pool, server);
}

void sip_server_release(struct sip_stack *stack, struct sip_server *server)
{
    server->owner = NULL;
    if (server->state == TERMINATED)
        pool_free(&stack->runtime->pool, server);
    else if (server->state <= PROCEEDING) /* absorbs what is left of the client's attempts */
        leave_proceeding(stack, server, CONFIRMED, NULL, sip_timeout_ms(stack->node->settings));
}

int sip_server_find_cancelled(struct sip_stack *stack, const struct sip_arrival *cancel,
                              void **owner)
{
    const struct sip_server *server = find(stack, cancel, SIP_METHOD_INVITE);

    if (!server || !ip_address_equal(&server->flow.peer.address, &cancel->source.peer.address))
        return -ENOENT;
    *owner = server->owner;
    return 0;
}

static bool receive_ack(struct sip_stack *stack, const struct sip_arrival *ack)
{
    struct sip_server *server = find(stack, ack, SIP_METHOD_INVITE);

    if (!server || server->state == ACCEPTED)
        return false;
    if (server->state <= PROCEEDING) {
        sip_stack_note(stack, SIP_REASON_STRAY_ACK, ack->request);
        return true;
    }
    if (!sip_via_has_unique_branch(ack->via) &&
        server->to_tag_hash != (uint32_t)sip_stack_hash(stack, 0, ack->request->to_tag))
        return false;

    if (server->state == COMPLETED) {
        server->state = CONFIRMED;
        set_response(stack, server, NULL);
        start_timer(
            stack, server,
            sip_absorbing_time(stack, &server->flow, stack->node->settings->t4_ms)); /* timer I */
    } else {
        sip_stack_count(stack, SIP_COUNT_RETRANSMISSIONS_RECEIVED);
    }
    return true;
}

bool sip_server_receive(struct sip_stack *stack, struct sip_arrival *arrival)
{
    arrival->key = write_key(stack, arrival->request, arrival->via);
    if (arrival->request->method == SIP_METHOD_ACK)
        return receive_ack(stack, arrival);

    struct sip_server *server = find(stack, arrival, arrival->request->method);
    if (!server)
        return false;
    sip_stack_count(stack, SIP_COUNT_RETRANSMISSIONS_RECEIVED);
    /* A client that has connected again waits for its answer on the new connection. */
    if (sip_flow_is_reliable(stack, &server->flow) &&
        server->flow.listener == arrival->reply.listener &&
        ip_address_equal(&server->flow.peer.address, &arrival->reply.peer.address))
        server->flow = arrival->reply;
    if (server->response) {
        sip_stored_resend(stack, &server->flow, server->response, arrival->request);
    } else if (server->state == PROCEEDING) {
        sip_stack_count(stack, SIP_COUNT_RETRANSMISSIONS_SENT);
        send_trying(stack, server);
    }
    return true;
}

/* §26.3.2.4. It has had 100, so its client will not ask again for a response that is lost. */
static bool repeats_failure(const struct sip_stack *stack, const struct sip_server *server)
{
    const struct sip_settings *settings = stack->node->settings;

    return !server->is_doubted ||
           sip_timeout_ms(settings) - server->schedule.left_ms <= settings->t1_ms;
}

void sip_server_expire(void *context, struct timer *timer)
{
    struct sip_stack *stack = context;
    struct sip_server *server = container_of(timer, struct sip_server, timer);
    uint32_t delay = 0;
    bool repeats = false;

    if (server->state == TRYING) {
        send_trying(stack, server);
        return;
    }
    if (server->state == COMPLETED && server->method == SIP_METHOD_INVITE) {
        repeats = repeats_failure(stack, server);
        delay = sip_retransmission_next(&server->schedule, stack->node->settings->t2_ms);
    }
    if (delay == 0) {
        terminate(stack, server);
        return;
    }
    if (server->response && repeats)
        sip_stored_resend(stack, &server->flow, server->response, NULL);
    start_timer(stack, server, delay);
}

void sip_server_foresee(void *context, struct timer *const *timers, size_t count)
{
    uint64_t hashes[TIMER_BATCH];

    for (size_t i = 0; i < count; i++) {
        const struct sip_server *server = container_of(timers[i], struct sip_server, timer);

        hashes[i] = server->hash;
        prefetch(&server->method, 1);
        prefetch(server->response, 1);
    }
    index_prefetch(&((struct sip_stack *)context)->servers, hashes, count);
}
