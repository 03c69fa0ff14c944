/* The `tandemctl` command: a client of the management socket. */
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sysexits.h>
#include <unistd.h>

#include <jansson.h>

#include "control/unix_socket.h"

enum {
    TIMEOUT_S = 30
};

static const char usage[] =
    "Usage: tandemctl [-s SOCKET] COMMAND [--json]\n"
    "\n"
    "Commands:\n"
    "  stats                show counters and gauges; those at zero only with --json or --all\n"
    "\n"
    "  -s, --socket SOCKET  the node's management.socket. The default is $TANDEM_SOCKET,\n"
    "                       then ./tandem.sock, then /run/tandem/tandem.sock\n"
    "      --json           print one JSON object, for scripts\n"
    "      --all            leave nothing out\n"
    "  -h, --help           show this text\n"
    "      --version        show the version\n";

struct options {
    const char *socket;
    bool json;
    bool all;
};

static const char *default_socket(void)
{
    const char *named = getenv("TANDEM_SOCKET");

    if (named)
        return named;
    return access("tandem.sock", F_OK) == 0 ? "tandem.sock" : "/run/tandem/tandem.sock";
}

/* Takes the request. Returns the node's reply, or NULL after saying why there is none. */
static json_t *call(const char *path, json_t *request)
{
    const struct timeval timeout = {.tv_sec = TIMEOUT_S};
    json_t *reply = NULL;
    int fd = unix_socket_connect(path);

    if (fd < 0) {
        fprintf(stderr, "tandemctl: %s: %s; %s\n", path, strerror(-fd),
                fd == -EACCES ? "run as the node's user, or join its group"
                              : "is the node running? Name its management.socket with -s");
        json_decref(request);
        return NULL;
    }
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
    FILE *in = fdopen(fd, "r");
    if (in && json_dumpfd(request, fd, JSON_COMPACT) == 0 && write(fd, "\n", 1) == 1)
        reply = json_loadf(in, JSON_DISABLE_EOF_CHECK, NULL);
    if (!reply)
        fprintf(stderr, "tandemctl: %s: the node did not answer\n", path);
    if (in)
        fclose(in);
    json_decref(request);
    return reply;
}

static void print_stats(json_t *stats, const struct options *options)
{
    const char *name;
    json_t *value;

    json_object_foreach(stats, name, value)
        if (options->all || json_integer_value(value) != 0 || strstr(name, "_active"))
            printf("%-28s %14" JSON_INTEGER_FORMAT "\n", name, json_integer_value(value));
}

static int run(const char *command, const struct options *options)
{
    json_t *reply = call(options->socket, json_pack("{ss}", "command", command));
    json_t *result = json_object_get(reply, "result");
    const char *error = json_string_value(json_object_get(reply, "error"));

    if (error) {
        fprintf(stderr, "tandemctl: %s\n", error);
    } else if (result && options->json) {
        json_dumpf(result, stdout, JSON_INDENT(2));
        putchar('\n');
    } else if (result) {
        print_stats(result, options);
    }
    json_decref(reply);
    return result ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    static const struct option known[] = {
        {"socket", required_argument, NULL, 's'}, {"json", no_argument, NULL, 'j'},
        {"all", no_argument, NULL, 'a'},          {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},      {0},
    };
    struct options options = {.socket = default_socket()};

    for (int option; (option = getopt_long(argc, argv, "s:h", known, NULL)) != -1;) {
        switch (option) {
        case 's':
            options.socket = optarg;
            break;
        case 'j':
            options.json = true;
            break;
        case 'a':
            options.all = true;
            break;
        case 'h':
            fputs(usage, stdout);
            return EXIT_SUCCESS;
        case 'v':
            puts("tandemctl " TANDEM_VERSION);
            return EXIT_SUCCESS;
        default:
            fputs(usage, stderr);
            return EX_USAGE;
        }
    }
    if (optind + 1 != argc) {
        fputs(usage, stderr);
        return EX_USAGE;
    }
    signal(SIGPIPE, SIG_IGN);
    return run(argv[optind], &options);
}
