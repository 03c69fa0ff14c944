/* `tandemctl connections`, `neighbours` and `ping`. */
#include <unistd.h>

#include "control/tandemctl/command.h"

static void add_connection(struct table *table, json_t *connection)
{
    table_add_members(table, connection, "peer", "local", "direction", "state", "silent_seconds",
                      "worker", NULL);
}

static const char *const connection_headings[] = {"PEER",   "LOCAL",  "DIRECTION", "STATE",
                                                  "SILENT", "WORKER", NULL};
static const struct listing connections = {"connections", "peer", connection_headings,
                                           add_connection};

static void add_neighbour(struct table *table, json_t *neighbour)
{
    table_add_members(table, neighbour, "address", "interface", "mac", "age_seconds", NULL);
}

static const char *const neighbour_headings[] = {"ADDRESS", "INTERFACE", "MAC", "AGE", NULL};
static const struct listing neighbours = {"neighbours", "address", neighbour_headings,
                                          add_neighbour};

static void print_ping(const json_t *ping)
{
    if (flag_at(ping, "answered"))
        terminal_line(stdout, "%s answered on %s in %.2f ms", text_at(ping, "address"),
                      text_at(ping, "interface"),
                      json_number_value(json_object_get(ping, "milliseconds")));
    else
        terminal_line(stdout, "%s did not answer on %s", text_at(ping, "address"),
                      text_at(ping, "interface"));
    fflush(stdout);
}

/* Like ping(8), it fails only if no answer comes. */
static int run_ping(struct invocation *invocation)
{
    const bool wants_json = option_is_given(&invocation->options, OPTION_JSON);
    uint32_t count = 1;
    json_t *members = command_read_number(&invocation->options, OPTION_TIMES, &count)
                          ? command_read_parameters(invocation)
                          : NULL;
    json_t *result = json_pack("{s[]}", "pings");
    int status = members ? EXIT_FAILURE : EX_USAGE;

    for (json_t *ping; members && count-- > 0 &&
                       (ping = client_call(&invocation->client,
                                           command_request(invocation, json_copy(members))));) {
        json_array_append_new(json_object_get(result, "pings"), ping);
        if (!wants_json)
            print_ping(ping);
        if (flag_at(ping, "answered"))
            status = EXIT_SUCCESS;
        if (flag_at(ping, "answered") && count > 0)
            sleep(1);
    }
    if (wants_json && json_array_size(json_object_get(result, "pings")) > 0)
        terminal_print_json(result);
    json_decref(result);
    json_decref(members);
    return status;
}

const struct command network_commands[] = {
    {"connections", .listing = &connections},
    {"neighbours", .listing = &neighbours},
    {"ping", .run = run_ping, .usage = "ADDRESS [--count N]", .min_words = 1, .max_words = 1,
     .options = OPTION_BIT(TIMES)},
    {0},
};
