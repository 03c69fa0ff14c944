#include "apps/media/engines.h"

#include <netinet/in.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <unistd.h>

#include <event2/event.h>

#define ALARM "media_engine_down"

enum {
    SENDINGS = 4,
    COOKIE_DIGITS = 16,
    RECEIVE_BATCH = 64,
    RECEIVE_BUFFER_BYTES = 4 << 20,
    DELETE_WINDOW = 64, /* so that a backlog does not swamp an engine that has just come back */
    MOST_OWED = 100000,
    COMPLAINT_INTERVAL_MS = 10 * 1000,
    LONGEST_REASON = 100,
};

enum command_kind {
    COMMAND_DESCRIPTION,
    COMMAND_DELETE,
    COMMAND_PING,
};

struct command {
    struct service_timer timer; /* first, so that it is the command too */
    TAILQ_ENTRY(command) link;
    struct engine *engine;
    enum command_kind kind;
    struct task *task; /* if it has not been finished */
    uint64_t cookie;
    unsigned sendings;
    size_t length;
    char datagram[];
};

TAILQ_HEAD(commands, command);

struct engine {
    struct service_timer probe_timer; /* likewise; it is stopped while a ping is out */
    struct service *service;
    unsigned index;
    char name[ENDPOINT_TEXT_SIZE];
    int socket;
    struct event *readable;
    struct commands sent; /* the oldest first, as replies mostly are */
    struct commands owed; /* deletes that have not been sent */
    size_t owed_count;
    size_t deletes_out;
    uint64_t complained_at;
    bool is_connected;
    bool is_down;
    /* A command may still be in its queue, and a delete must not overtake that. */
    bool is_in_doubt;
};

struct engines {
    struct engine items[MEDIA_MAX_ENGINES];
    size_t count;
    uint64_t next_cookie;
    char received[1 << 16];
};

static const struct media_settings *settings_of(const struct engine *engine)
{
    return service_settings(engine->service);
}

uint32_t engines_up(const struct media_settings *settings)
{
    const uint32_t all = (UINT64_C(1) << settings->engines.count) - 1;

    return all & ~__atomic_load_n(settings->engines_down, __ATOMIC_RELAXED);
}

/* Sending */

static void on_silence(struct service *service, struct service_timer *timer);

static struct command *create(struct engine *engine, enum command_kind kind, struct slice text)
{
    const size_t length = COOKIE_DIGITS + strlen(" ") + text.length;
    struct command *command = malloc(sizeof(*command) + length);

    if (!command)
        return NULL;
    *command = (struct command){
        .timer.expire = on_silence, .engine = engine, .kind = kind, .length = length};
    memcpy(command->datagram + length - text.length, text.data, text.length);
    return command;
}

/* It fails while the host has no route, so each sending tries it. */
static bool connect_socket(struct engine *engine)
{
    const struct endpoint *peer = &settings_of(engine)->engines.items[engine->index];
    const struct sockaddr_in v4 = {.sin_family = AF_INET,
                                   .sin_port = htons(peer->port),
                                   .sin_addr.s_addr = ip_address_v4(&peer->address)};
    struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = htons(peer->port)};

    memcpy(&v6.sin6_addr, &peer->address, sizeof(v6.sin6_addr));
    return ip_address_is_v4(&peer->address)
               ? connect(engine->socket, (const struct sockaddr *)&v4, sizeof(v4)) == 0
               : connect(engine->socket, (const struct sockaddr *)&v6, sizeof(v6)) == 0;
}

/* A datagram that cannot be sent counts as lost. */
static void transmit(struct command *command)
{
    struct engine *engine = command->engine;

    if (!engine->is_connected)
        engine->is_connected = connect_socket(engine);
    if (engine->is_connected)
        send(engine->socket, command->datagram, command->length, 0);
    command->sendings++;
    service_timer_start(engine->service, &command->timer,
                        settings_of(engine)->timeout_ms / SENDINGS);
}

/* An engine answers a cookie that it knows from its cache, so only repeats may share one. */
static void begin(struct command *command)
{
    struct engines *engines = service_state(command->engine->service);
    struct writer cookie = writer_on(command->datagram, COOKIE_DIGITS + strlen(" "));

    command->cookie = engines->next_cookie++;
    command->sendings = 0;
    writer_put_hex(&cookie, command->cookie, COOKIE_DIGITS);
    writer_put_char(&cookie, ' ');
    TAILQ_INSERT_TAIL(&command->engine->sent, command, link);
    transmit(command);
}

/* Deletes */

static void finish_task(struct command *command)
{
    if (command->task)
        task_finish(command->task);
    command->task = NULL;
}

static void send_owed(struct engine *engine)
{
    while (engine->owed_count > 0 && engine->deletes_out < DELETE_WINDOW && !engine->is_down &&
           !engine->is_in_doubt) {
        struct command *command = TAILQ_FIRST(&engine->owed);

        TAILQ_REMOVE(&engine->owed, command, link);
        engine->owed_count--;
        engine->deletes_out++;
        begin(command);
    }
}

/* A node that is stopping waits for tasks, and so for deletes; but not for an engine that is down.
 */
static void owe(struct engine *engine, struct command *command)
{
    TAILQ_INSERT_TAIL(&engine->owed, command, link);
    engine->owed_count++;
    if (engine->is_down)
        finish_task(command);
}

void engines_serve_delete(struct service *service, struct task *task)
{
    const struct engine_order *order = task_data(task);
    struct engine *engine = &((struct engines *)service_state(service))->items[order->engine];
    struct command *command =
        engine->owed_count < MOST_OWED
            ? create(engine, COMMAND_DELETE, (struct slice){order->text, order->length})
            : NULL;

    service_count(service, command ? MEDIA_COUNT_DELETES_PENDING : MEDIA_COUNT_DELETES_DROPPED, 1);
    if (!command) {
        task_finish(task);
        return;
    }
    command->task = task;
    owe(engine, command);
    send_owed(engine);
}

/* Health */

static void ping(struct service *service, struct service_timer *timer)
{
    struct engine *engine = (struct engine *)timer;
    char text[32];
    struct writer writer = writer_on(text, sizeof(text));

    ng_write_ping(&writer);
    struct command *command = create(engine, COMMAND_PING, writer_text(&writer));

    if (command)
        begin(command);
    else
        service_timer_start(service, timer, settings_of(engine)->probe_interval_ms);
}

static void set_down(struct engine *engine, bool is_down)
{
    struct command *command;

    if (engine->is_down == is_down)
        return;
    engine->is_down = is_down;
    __atomic_fetch_xor(settings_of(engine)->engines_down, 1U << engine->index, __ATOMIC_RELAXED);
    service_count(engine->service, MEDIA_COUNT_ENGINES_DOWN, is_down ? 1 : -1);
    if (!is_down) {
        service_alarm_clear(engine->service, ALARM, slice_of(engine->name));
        return;
    }
    service_alarm_raise(engine->service, ALARM, slice_of(engine->name), ALARM_MAJOR,
                        "this rtpengine does not answer pings, and gets no new calls");
    TAILQ_FOREACH(command, &engine->owed, link)
        finish_task(command);
}

/* One command may fail for reasons of its own, so only a ping decides. */
static void doubt(struct engine *engine)
{
    service_count(engine->service, MEDIA_COUNT_ENGINE_TIMEOUTS, 1);
    engine->is_in_doubt = true;
    if (engine->probe_timer.is_running)
        service_timer_start(engine->service, &engine->probe_timer, 0);
}

/* Outcomes */

static void complain(struct engine *engine, struct slice reason)
{
    const uint64_t now = service_time_ms(engine->service);

    service_count(engine->service, MEDIA_COUNT_ENGINE_ERRORS, 1);
    if (now - engine->complained_at < COMPLAINT_INTERVAL_MS)
        return;
    engine->complained_at = now;
    reason = slice_head(reason, LONGEST_REASON);
    service_log(engine->service, LOG_LEVEL_WARNING, "the rtpengine at %s fails a command: %.*s",
                engine->name, SLICE_PRINT(slice_has_line_break(reason) ? SLICE("?") : reason));
}

static void give_description(struct engine *engine, struct engine_order *order,
                             struct ng_reply reply)
{
    if (reply.result == NG_OK && (reply.sdp.length == 0 || reply.sdp.length > order->room))
        reply = (struct ng_reply){NG_ERROR, .reason = SLICE("its SDP is missing or too long")};
    order->result = reply.result;
    if (reply.result == NG_OK)
        order->length = slices_join(order->text, &reply.sdp, 1);
    else if (reply.result != NG_SILENCE)
        complain(engine, reply.reason);
}

static void conclude(struct command *command, struct ng_reply reply)
{
    struct engine *engine = command->engine;
    const bool is_silent = reply.result == NG_SILENCE;

    service_timer_stop(engine->service, &command->timer);
    TAILQ_REMOVE(&engine->sent, command, link);
    if (is_silent && command->kind != COMMAND_PING)
        doubt(engine);
    switch (command->kind) {
    case COMMAND_DESCRIPTION:
        give_description(engine, task_data(command->task), reply);
        break;
    case COMMAND_DELETE:
        engine->deletes_out--;
        if (is_silent) {
            finish_task(command);
            owe(engine, command);
            return;
        }
        service_count(engine->service, MEDIA_COUNT_DELETES_PENDING, -1);
        break;
    case COMMAND_PING:
        engine->is_in_doubt = false;
        set_down(engine, reply.result != NG_OK);
        service_timer_start(engine->service, &engine->probe_timer,
                            settings_of(engine)->probe_interval_ms);
        break;
    }
    finish_task(command);
    free(command);
    send_owed(engine);
}

static void on_silence(struct service *service, struct service_timer *timer)
{
    struct command *command = (struct command *)timer;

    (void)service;
    if (command->sendings < SENDINGS)
        transmit(command);
    else
        conclude(command, (struct ng_reply){.result = NG_SILENCE});
}

void engines_serve_description(struct service *service, struct task *task)
{
    struct engine_order *order = task_data(task);
    struct engine *engine = &((struct engines *)service_state(service))->items[order->engine];
    struct command *command =
        create(engine, COMMAND_DESCRIPTION, (struct slice){order->text, order->length});

    if (!command) {
        order->result = NG_ERROR;
        task_finish(task);
        return;
    }
    command->task = task;
    begin(command);
}

static void take_reply(struct engine *engine, struct slice datagram)
{
    struct command *command;
    uint64_t cookie;

    if (!slice_to_hex(sip_take(&datagram, SIP_CLASS_TOKEN), &cookie) ||
        !sip_take_char(&datagram, ' '))
        return;
    TAILQ_FOREACH(command, &engine->sent, link) {
        if (command->cookie == cookie) {
            conclude(command, ng_read_reply(datagram));
            return;
        }
    }
}

/* Its host says that nothing listens there, so no call need wait for the timeout. */
static void take_refusal(struct engine *engine)
{
    set_down(engine, true);
    for (struct command *command = TAILQ_FIRST(&engine->sent), *next; command; command = next) {
        next = TAILQ_NEXT(command, link);
        conclude(command, (struct ng_reply){.result = NG_SILENCE});
    }
}

static void on_readable(evutil_socket_t socket, short what, void *context)
{
    struct engine *engine = context;
    struct engines *engines = service_state(engine->service);

    (void)what;
    for (unsigned i = 0; i < RECEIVE_BATCH; i++) {
        const ssize_t length = recv(socket, engines->received, sizeof(engines->received), 0);

        if (length < 0 && errno == ECONNREFUSED)
            take_refusal(engine);
        if (length < 0)
            return;
        take_reply(engine, (struct slice){engines->received, length});
    }
}

/* The service */

static bool open_engine(struct service *service, struct engine *engine, unsigned index)
{
    const struct media_settings *settings = service_settings(service);
    const struct endpoint *peer = &settings->engines.items[index];
    const int family = ip_address_is_v4(&peer->address) ? AF_INET : AF_INET6;

    *engine = (struct engine){
        .probe_timer.expire = ping,
        .service = service,
        .index = index,
        .socket = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
    };
    TAILQ_INIT(&engine->sent);
    TAILQ_INIT(&engine->owed);
    endpoint_format(peer, engine->name);
    if (engine->socket < 0)
        return false;
    setsockopt(engine->socket, SOL_SOCKET, SO_RCVBUF, &(int){RECEIVE_BUFFER_BYTES}, sizeof(int));
    engine->readable =
        event_new(service_base(service), engine->socket, EV_READ | EV_PERSIST, on_readable, engine);
    service_timer_start(service, &engine->probe_timer, 0);
    return engine->readable && event_add(engine->readable, NULL) == 0;
}

static const char *start(struct service *service)
{
    const struct media_settings *settings = service_settings(service);
    struct engines *engines = service_state(service);

    /* Other nodes, and this one before a restart, use the same engines. */
    if (getrandom(&engines->next_cookie, sizeof(engines->next_cookie), 0) < 0)
        return "the system gives no random numbers";
    while (engines->count < settings->engines.count) {
        const unsigned index = engines->count++;

        if (!open_engine(service, &engines->items[index], index))
            return "cannot open a socket for an engine";
    }
    return NULL;
}

static void free_commands(struct service *service, struct commands *commands)
{
    for (struct command *command = TAILQ_FIRST(commands), *next; command; command = next) {
        next = TAILQ_NEXT(command, link);
        service_timer_stop(service, &command->timer);
        free(command);
    }
}

static void stop(struct service *service)
{
    struct engines *engines = service_state(service);

    for (size_t i = 0; i < engines->count; i++) {
        struct engine *engine = &engines->items[i];

        service_timer_stop(service, &engine->probe_timer);
        free_commands(service, &engine->sent);
        free_commands(service, &engine->owed);
        if (engine->readable)
            event_free(engine->readable);
        if (engine->socket >= 0)
            close(engine->socket);
    }
}

const struct app_service engines_service = {sizeof(struct engines), start, stop};
