#include "control/tandemctl/client.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "control/tandemctl/memory.h"
#include "control/tandemctl/terminal.h"
#include "control/unix_socket.h"

static int connect_to_node(struct client *client)
{
    int fd = unix_socket_connect(client->path);

    if (fd < 0) {
        complain("%s: %s; %s", client->path, strerror(-fd),
                 fd == -EACCES ? "run as the node's user, or join its group"
                               : "is the node running? Name its management.socket with -s");
        return fd;
    }
    client->replies = allocated(fdopen(fd, "r"));
    return 0;
}

void client_close(struct client *client)
{
    if (client->replies)
        fclose(client->replies);
    client->replies = NULL;
}

static int send_all(int fd, const char *text)
{
    for (size_t left = strlen(text); left > 0;) {
        const ssize_t sent = send(fd, text, left, MSG_NOSIGNAL);

        if (sent < 0 && errno != EINTR)
            return -errno;
        if (sent > 0) {
            text += sent;
            left -= sent;
        }
    }
    return 0;
}

static json_t *receive(FILE *in)
{
    char *line = NULL;
    size_t capacity = 0;
    const ssize_t length = getline(&line, &capacity, in);
    json_t *reply = length > 0 ? json_loadb(line, length, 0, NULL) : NULL;

    free(line);
    return reply;
}

json_t *client_exchange(struct client *client, json_t *request)
{
    const struct timeval timeout = {.tv_sec = CLIENT_TIMEOUT_S + client->extra_time_s};
    char *text = allocated(json_dumps(request, JSON_COMPACT));
    json_t *reply = NULL;

    json_decref(request);
    if (client->replies || connect_to_node(client) == 0) {
        const int fd = fileno(client->replies);

        setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));

        int error = send_all(fd, text);
        if (!error)
            error = send_all(fd, "\n");
        /* A node that refuses a request for its size says so before it has all of it. */
        if (error != -EAGAIN)
            reply = receive(client->replies);
        if (!reply)
            complain("%s: the node did not answer", client->path);
    }
    free(text);
    return reply;
}

json_t *client_unwrap(json_t *reply)
{
    json_t *result = json_incref(json_object_get(reply, "result"));
    const char *error = text_at(reply, "error");
    const json_t *problems = json_object_get(reply, "problems");

    for (size_t i = 0; i < json_array_size(problems); i++)
        terminal_line(stderr, "%s", json_string_value(json_array_get(problems, i)));
    if (reply && !result)
        complain("%s", error ? error : "the reply has no result");
    json_decref(reply);
    return result;
}

json_t *client_call(struct client *client, json_t *request)
{
    return client_unwrap(client_exchange(client, request));
}
