#include "control/commands/table.h"

#include "control/commands/application.h"
#include "control/commands/ban.h"
#include "control/commands/calls.h"
#include "control/commands/errors.h"
#include "control/commands/network.h"
#include "control/commands/route.h"
#include "control/commands/self_service.h"
#include "control/commands/status.h"
#include "control/commands/subscription.h"
#include "control/commands/trace.h"
#include "control/commands/trunk.h"
#include "control/subscribers/command.h"

static json_t *run_route(struct node *node, struct command_caller *caller __rte_unused,
                         json_t *request)
{
    return route_command_run(node->configuration, request);
}

static json_t *run_subscription(struct node *node, struct command_caller *caller __rte_unused,
                                json_t *request)
{
    return subscription_command_run(&node->configuration->router, request);
}

static json_t *run_trunks(struct node *node, struct command_caller *caller __rte_unused,
                          json_t *request __rte_unused)
{
    return trunk_command_list(&node->configuration->trunks);
}

static json_t *run_trunk(struct node *node, struct command_caller *caller __rte_unused,
                         json_t *request)
{
    return trunk_command_run(&node->configuration->trunks, request);
}

/* clang-format off */
#define NEEDS(name, kind, help) {name, help, PARAMETER_##kind, true}
#define TAKES(name, kind, help) {name, help, PARAMETER_##kind, false}
#define COMMAND(name, action, route, access, run, help, ...) \
    {name, action, route, COMMAND_##access, run, help, {__VA_ARGS__}, ""}

#define CURSOR TAKES("cursor", NUMBER, "Where to go on from, as the last page gave it.")
#define ADDRESS NEEDS("address", TEXT, "A subscriber, as user@domain.")
#define CALL_ID NEEDS("call_id", TEXT, "The Call-ID of either leg.")
#define CREDENTIALS TAKES("credentials", FLAG, "With the hashes of passwords; for an administrator.")
#define TRUNK_OR_PEER NEEDS("name", TEXT, "A trunk."), TAKES("peer", TEXT, "One of its peers' URIs.")
#define SOURCE NEEDS("source", TEXT, "An address or a prefix.")
#define TRACE NEEDS("id", NUMBER, "As `trace start` gave it.")

static const struct management_command own[] = {
    COMMAND("status", NULL, "GET /status", READ, status_command_run,
            "Shows the node's health, its workers' load, and its interfaces."),
    COMMAND("stats", NULL, "GET /stats", READ, stats_command_run,
            "Shows the counters and gauges."),
    COMMAND("alarms", NULL, "GET /alarms", READ, alarms_command_run,
            "Shows the alarms that are raised."),
    COMMAND("errors", NULL, "GET /errors", READ, errors_command_run,
            "Shows the last messages that were refused, and the byte at fault."),
    COMMAND("applications", NULL, "GET /applications", READ, applications_command_run,
            "Shows the applications in the configuration."),
    COMMAND("reload", NULL, "POST /reload", ADMIN, reload_command_run,
            "Reads the configuration again. Returns once it is in force, or says why not."),
    COMMAND("drain", "start", "POST /drain", ADMIN, drain_command_run,
            "Refuses new calls, and stops the node when the last has ended or at a deadline.",
            TAKES("seconds", NUMBER, "Until the deadline; by default, management.drain_timeout_s.")),
    COMMAND("drain", "cancel", "DELETE /drain", ADMIN, drain_command_run,
            "Takes new calls again."),

    COMMAND("calls", "list", "GET /calls", READ, calls_command_run,
            "Shows the calls that ring or are answered.",
            TAKES("number", TEXT, "Only those with this in From or To."),
            TAKES("trunk", TEXT, "Only those that came by this trunk."), CURSOR),
    COMMAND("calls", "show", "GET /calls/{call_id}", READ, calls_command_run,
            "Shows a call, and its ladder as far as a trace has seen it.", CALL_ID),
    COMMAND("calls", "end", "DELETE /calls/{call_id}", ADMIN, calls_command_run,
            "Cancels a call, or sends both sides a BYE.", CALL_ID),
    COMMAND("trace", "start", "POST /traces", ADMIN, trace_command_run,
            "Begins to record the calls that pass one filter, or all calls.",
            TAKES("number", TEXT, "Part of a user in the Request-URI, From, To or P-Asserted-Identity."),
            TAKES("call_id", TEXT, "The Call-ID of either leg."),
            TAKES("address", TEXT, "A peer's address or prefix."),
            TAKES("trunk", TEXT, "A trunk that calls come or leave by."),
            TAKES("seconds", NUMBER, "How long it runs: 600 by default, or 0 for no end."),
            TAKES("hep", FLAG, "Send it to trace.collector, and keep none of it."),
            TAKES("reveal", FLAG, "Leave credentials, keys and DTMF digits as they are.")),
    COMMAND("trace", "list", "GET /traces", READ, trace_command_run,
            "Shows the traces that run, and the last that have ended."),
    COMMAND("trace", "show", "GET /traces/{id}", READ, trace_command_run,
            "Shows what a trace has recorded.", TRACE, CURSOR),
    COMMAND("trace", "stop", "DELETE /traces/{id}", ADMIN, trace_command_run,
            "Ends a trace. What it has recorded stays.", TRACE),

    COMMAND("registrations", NULL, "GET /registrations", READ, registrations_command_run,
            "Shows the phones that are registered.",
            TAKES("address", TEXT, "Only this subscriber's."), CURSOR),
    COMMAND("connections", NULL, "GET /connections", READ, connections_command_run,
            "Shows the TCP, TLS, WebSocket and SCTP connections.",
            TAKES("address", TEXT, "Only those with this address or prefix."), CURSOR),
    COMMAND("neighbours", NULL, "GET /neighbours", READ, neighbours_command_run,
            "Shows the MAC addresses that ARP and NDP have found."),
    COMMAND("ping", NULL, "POST /ping", ADMIN, ping_command_run,
            "Sends an ICMP echo from a DPDK port, and waits a second for the reply.",
            NEEDS("address", TEXT, "An IPv4 or IPv6 address.")),

    COMMAND("trunks", NULL, "GET /trunks", READ, run_trunks,
            "Shows each trunk and peer, with its calls."),
    COMMAND("trunk", "drain", "POST /trunks/{name}/drain", ADMIN, run_trunk,
            "Stops new calls on a trunk, or to one of its peers. Those in progress go on.",
            TRUNK_OR_PEER),
    COMMAND("trunk", "resume", "POST /trunks/{name}/resume", ADMIN, run_trunk,
            "Lets new calls use it again.", TRUNK_OR_PEER),
    COMMAND("ban", "list", "GET /bans", READ, ban_command_run,
            "Shows the sources that are banned.", CURSOR),
    COMMAND("ban", "add", "POST /bans", ADMIN, ban_command_run,
            "Drops a source's packets, for an hour by default. With 0, until the node stops.",
            SOURCE, TAKES("seconds", NUMBER, "For how long.")),
    COMMAND("ban", "remove", "DELETE /bans/{source}", ADMIN, ban_command_run,
            "Lifts the bans that lie within a prefix.", SOURCE),

    COMMAND("route", NULL, "POST /route", READ, run_route,
            "Shows the applications that a request would pass, and sends nothing.",
            TAKES("method", TEXT, "Such as INVITE."), TAKES("from", TEXT, "A URI or an address."),
            TAKES("to", TEXT, "Likewise."), TAKES("uri", TEXT, "The Request-URI, if it is not To's."),
            TAKES("headers", TEXTS, "Whole lines."),
            TAKES("message", TEXT, "A whole request, in place of all those."),
            TAKES("trunk", TEXT, "The trunk that it comes by.")),
    COMMAND("subscription", "list", "GET /subscriptions", READ, run_subscription,
            "Shows the DFC router's subscriptions."),
    COMMAND("subscription", "add", "POST /subscriptions", ADMIN, run_subscription,
            "Adds a subscription, until the node stops.",
            NEEDS("region", TEXT, "originating or terminating."),
            NEEDS("match", TEXT, "A pattern for the whole address."),
            NEEDS("applications", TEXTS, "Their names."),
            TAKES("methods", TEXTS, "Only for these."), TAKES("trunks", TEXTS, "Only from these.")),
    COMMAND("subscription", "remove", "DELETE /subscriptions/{id}", ADMIN, run_subscription,
            "Removes a subscription. One from the file comes back with a reload.",
            NEEDS("id", NUMBER, "As the list gives it.")),

    COMMAND("subscriber", "list", "GET /subscribers", READ, subscriber_command_run,
            "Shows every subscriber.", CREDENTIALS, CURSOR),
    COMMAND("subscriber", "show", "GET /subscribers/{address}", READ, subscriber_command_run,
            "Shows a subscriber's roles, features and registered phones.", ADDRESS, CREDENTIALS),
    COMMAND("subscriber", "add", "POST /subscribers", ADMIN, subscriber_command_run,
            "Adds a subscriber.", NEEDS("row", BODY, "With its address.")),
    COMMAND("subscriber", "set", "PATCH /subscribers/{address}", ADMIN, subscriber_command_run,
            "Changes what is named, and keeps the rest.", ADDRESS, NEEDS("row", BODY, "The changes.")),
    COMMAND("subscriber", "delete", "DELETE /subscribers/{address}", ADMIN, subscriber_command_run,
            "Deletes a subscriber.", ADDRESS),
    COMMAND("subscriber", "import", "POST /imports", ADMIN, subscriber_command_run,
            "Adds or changes many subscribers: all of them, or none.",
            NEEDS("rows", OBJECTS, "At most 10,000.")),

    COMMAND("self", "sign-in", "POST /sign-in", ANYONE, self_service_sign_in,
            "Gives a subscriber a token, for an hour.",
            ADDRESS, NEEDS("password", TEXT, "That of its phones.")),
    COMMAND("self", "show", "GET /me", SUBSCRIBER, self_service_show,
            "Shows the features that the subscriber may change."),
    COMMAND("self", "set", "PATCH /me/features/{feature}", SUBSCRIBER, self_service_set,
            "Changes the settings of one.", NEEDS("feature", TEXT, "Its name."),
            NEEDS("settings", BODY, "A string for each, or null to remove it.")),
};
/* clang-format on */

static void adopt(struct management_command *entry, const struct app_command *command)
{
    const int method_length = (int)strcspn(command->route, " ");
    size_t count = 0;

    *entry =
        (struct management_command){.name = command->name,
                                    .route = entry->route_text,
                                    .access = command->is_read_only ? COMMAND_READ : COMMAND_ADMIN,
                                    .run = application_command_run,
                                    .help = command->help};
    snprintf(entry->route_text, sizeof(entry->route_text), "%.*s /applications/{application}%s",
             method_length, command->route, strchr(command->route, '/'));
    for (; count < APP_MAX_ARGUMENTS && command->arguments[count].name; count++)
        entry->parameters[count] = (struct command_parameter){
            command->arguments[count].name, command->arguments[count].help, PARAMETER_TEXT, true};
    entry->parameters[count] =
        (struct command_parameter){.name = "application", .help = "Its name in the configuration."};
}

struct management_command *command_table_create(const struct app_type *const *types)
{
    size_t count = RTE_DIM(own);

    for (const struct app_type *const *type = types; *type; type++)
        for (const struct app_command *command = (*type)->commands; command && command->name;
             command++)
            count++;
    struct management_command *table = calloc(count + 1, sizeof(*table));

    if (!table)
        return NULL;
    struct management_command *next = mempcpy(table, own, sizeof(own));

    for (; *types; types++)
        for (const struct app_command *command = (*types)->commands; command && command->name;
             command++)
            adopt(next++, command);
    return table;
}

const struct management_command *command_table_find(const struct management_command *table,
                                                    const char *name, const char *action)
{
    for (; table->name; table++)
        if (!strcmp(table->name, name) &&
            (!table->action || (action && !strcmp(table->action, action))))
            return table;
    return NULL;
}
