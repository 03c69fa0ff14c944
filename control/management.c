#include "control/management.h"

#include <unistd.h>

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>

#include "control/commands/dispatch.h"
#include "control/unix_socket.h"

enum {
    MAX_CLIENTS = 64,
    MAX_REQUEST_BYTES = 16 << 20,
    IDLE_TIMEOUT_S = 30,
};

struct management_client {
    LIST_ENTRY(management_client) link;
    struct management *management;
    struct command_caller caller;
    struct bufferevent *stream;
    size_t searched; /* input known to hold no line end */
    bool closing;
};

static void close_client(struct management_client *client)
{
    LIST_REMOVE(client, link);
    client->management->client_count--;
    commands_forget(&client->caller);
    bufferevent_free(client->stream);
    free(client);
}

/* Takes the reply. Nothing more is read until it has gone, so a client cannot pile replies up. */
static void send_reply(struct management_client *client, json_t *reply)
{
    char *text = json_dumps(reply, JSON_COMPACT | JSON_REAL_PRECISION(6));

    evbuffer_add_printf(bufferevent_get_output(client->stream), "%s\n",
                        text ? text : "{\"error\":\"out of memory\"}");
    bufferevent_disable(client->stream, EV_READ);
    free(text);
    json_decref(reply);
}

static void reply_later(struct command_caller *caller, json_t *reply)
{
    send_reply(container_of(caller, struct management_client, caller), reply);
}

static void serve_request(struct bufferevent *stream, void *context)
{
    struct management_client *client = context;
    struct evbuffer *input = bufferevent_get_input(stream);
    struct evbuffer_ptr end;

    evbuffer_ptr_set(input, &end, client->searched, EVBUFFER_PTR_SET);
    end = evbuffer_search_eol(input, &end, NULL, EVBUFFER_EOL_LF);
    client->searched = end.pos < 0 ? evbuffer_get_length(input) : 0;
    if (client->searched > MAX_REQUEST_BYTES) {
        client->closing = true;
        send_reply(client, json_pack("{ss}", "error", "the request is over the limit of 16 MB"));
    } else if (end.pos >= 0) {
        json_t *request = json_loadb((char *)evbuffer_pullup(input, end.pos + 1), end.pos, 0, NULL);

        evbuffer_drain(input, end.pos + 1);
        json_t *reply = commands_run(client->management->node, &client->caller, request);

        /* With nothing to read or write, nothing can close the client before its reply. */
        if (reply)
            send_reply(client, reply);
        else
            bufferevent_disable(stream, EV_READ);
        json_decref(request);
    }
}

static void on_reply_sent(struct bufferevent *stream, void *context)
{
    struct management_client *client = context;

    if (client->closing) {
        close_client(client);
        return;
    }
    bufferevent_enable(stream, EV_READ);
    serve_request(stream, client);
}

static void on_stream_end(struct bufferevent *stream __rte_unused, short what __rte_unused,
                          void *client)
{
    close_client(client);
}

static void accept_client(struct evconnlistener *listener, evutil_socket_t fd,
                          struct sockaddr *address __rte_unused, int length __rte_unused,
                          void *context)
{
    const struct timeval timeout = {.tv_sec = IDLE_TIMEOUT_S};
    struct management *management = context;
    struct management_client *client =
        management->client_count < MAX_CLIENTS ? calloc(1, sizeof(*client)) : NULL;

    if (client)
        client->stream =
            bufferevent_socket_new(evconnlistener_get_base(listener), fd, BEV_OPT_CLOSE_ON_FREE);
    if (!client || !client->stream) {
        free(client);
        close(fd);
        return;
    }
    client->management = management;
    client->caller.reply = reply_later;
    management->client_count++;
    LIST_INSERT_HEAD(&management->clients, client, link);
    bufferevent_setcb(client->stream, serve_request, on_reply_sent, on_stream_end, client);
    bufferevent_set_timeouts(client->stream, &timeout, &timeout);
    bufferevent_enable(client->stream, EV_READ);
}

int management_open(struct management *management, const char *path)
{
    int fd = unix_socket_listen(path);

    *management = (struct management){.path = path, .fd = fd};
    if (fd == -EADDRINUSE)
        return log_failure(
            fd, "%s: another node is running there; stop it, or change management.socket", path);
    if (fd < 0)
        return log_failure(fd,
                           "%s: %s; set management.socket to a free name in a folder that this "
                           "user can write to",
                           path, strerror(-fd));
    return 0;
}

int management_serve(struct management *management, struct event_base *events, struct node *node)
{
    management->node = node;
    evutil_make_socket_nonblocking(management->fd);
    management->listener = evconnlistener_new(events, accept_client, management,
                                              LEV_OPT_CLOSE_ON_EXEC, 0, management->fd);
    return management->listener ? 0 : -ENOMEM;
}

void management_stop(struct management *management)
{
    for (struct management_client *client = LIST_FIRST(&management->clients), *next; client;
         client = next) {
        next = LIST_NEXT(client, link);
        close_client(client);
    }
    if (management->listener)
        evconnlistener_free(management->listener);
    management->listener = NULL;
}

void management_close(struct management *management)
{
    if (management->fd < 0)
        return;
    unlink(management->path);
    close(management->fd);
    management->fd = -1;
}
