/* The commands of `tandemctl` that show the node as a whole, reload it and drain it. */
#include "control/tandemctl/status.h"

#include "control/tandemctl/command.h"
#include "control/tandemctl/memory.h"

enum {
    LONGEST_RELOAD_S = 300
};

void status_print_summary(json_t *status)
{
    static const char *const headings[] = {"WORKER", "CPU", "LOAD", "DIALOGS", "MEMORY", NULL};
    const long long uptime = number_at(status, "uptime_seconds");
    struct table table = {0};
    size_t i;
    json_t *worker;

    terminal_line(
        stdout,
        "%s: %s; tandem %s, up %lld d %02lld:%02lld:%02lld, configuration %lld, alarms %lld",
        text_at(status, "node"), text_at(status, "health"), text_at(status, "version"),
        uptime / 86400, uptime / 3600 % 24, uptime / 60 % 60, uptime % 60,
        number_at(status, "configuration"), number_at(status, "alarms"));
    putchar('\n');
    json_array_foreach(json_object_get(status, "workers"), i, worker) {
        table_add_number(&table, json_object_get(worker, "worker"));
        table_add_number(&table, json_object_get(worker, "cpu"));
        table_append(&table, "%.0f%%", 100 * json_number_value(json_object_get(worker, "load")));
        table_end_cell(&table);
        table_add_number(&table, json_object_get(worker, "dialogs"));
        table_append(&table, "%lld of %lld MB", number_at(worker, "memory_used_bytes") >> 20,
                     number_at(worker, "memory_pool_bytes") >> 20);
        table_end_cell(&table);
        table_end_row(&table);
    }
    table_print(&table, headings, stdout);
    table_free(&table);
    putchar('\n');
}

static void print_status(json_t *status, const struct options *options __rte_unused)
{
    static const char *const headings[] = {"INTERFACE", "DEVICE", "MAC", "LINK", "LISTENERS", NULL};
    struct table table = {0};
    size_t i;
    json_t *interface;

    status_print_summary(status);
    json_array_foreach(json_object_get(status, "interfaces"), i, interface) {
        table_add_members(&table, interface, "name", "device", "mac", "link", "listeners", NULL);
        table_end_row(&table);
    }
    table_print(&table, headings, stdout);
    table_free(&table);
}

static void print_stats(json_t *stats, const struct options *options)
{
    const char *name;
    json_t *value;

    json_object_foreach(stats, name, value)
        if (option_is_given(options, OPTION_ALL) || json_integer_value(value) != 0 ||
            strstr(name, "_active"))
            printf("%-28s %14" JSON_INTEGER_FORMAT "\n", name, json_integer_value(value));
}

static void add_alarm(struct table *table, json_t *alarm)
{
    char since[TERMINAL_TIME_SIZE];

    table_add_members(table, alarm, "name", "subject", "source", "severity", NULL);
    table_append(table, "%.19sZ", terminal_time(1000 * number_at(alarm, "since"), since));
    table_end_cell(table);
    table_add_text(table, text_at(alarm, "text"));
}

static const char *const alarm_headings[] = {"ALARM", "SUBJECT", "SOURCE", "SEVERITY",
                                             "SINCE", "TEXT",    NULL};
static const struct listing alarms = {"alarms", "name", alarm_headings, add_alarm};

static void add_application(struct table *table, json_t *application)
{
    table_add_members(table, application, "name", "type", "state", "commands", NULL);
}

static const char *const application_headings[] = {"APPLICATION", "TYPE", "STATE", "COMMANDS",
                                                   NULL};
static const struct listing applications = {"applications", "name", application_headings,
                                            add_application};

/* The columns of a line are its bytes, which may be shown wider or narrower. */
static void print_caret(struct slice line, size_t column)
{
    char *before = allocated(strndup(line.data, RTE_MIN(column - 1, line.length)));

    printf("    %*s^\n", (int)terminal_write(NULL, before), "");
    free(before);
}

static void print_error(json_t *error, bool is_full)
{
    const json_t *fault = json_object_get(error, "fault");
    struct slice rest = slice_of(text_at(error, "text"));
    char when[TERMINAL_TIME_SIZE];

    terminal_line(stdout, "%s from %s, %lld bytes: %s (%s)",
                  terminal_time(number_at(error, "time_ms"), when), text_at(error, "source") ?: "-",
                  number_at(error, "bytes"), text_at(error, "cause"), text_at(error, "reason"));
    if (json_is_object(fault))
        printf("  at byte %lld: line %lld, column %lld\n", number_at(fault, "offset"),
               number_at(fault, "line"), number_at(fault, "column"));
    for (long long number = 1; rest.length > 0 || number == number_at(fault, "line"); number++) {
        const struct slice line = terminal_take_line(&rest);

        if (is_full || number == 1 || number == number_at(fault, "line"))
            terminal_line(stdout, "    %.*s", SLICE_PRINT(line));
        if (number == number_at(fault, "line"))
            print_caret(line, number_at(fault, "column"));
    }
}

static void print_errors(json_t *result, const struct options *options)
{
    const json_t *errors = json_object_get(result, "errors");

    if (json_array_size(errors) == 0)
        puts("no errors");
    for (size_t i = 0; i < json_array_size(errors); i++)
        print_error(json_array_get(errors, i), option_is_given(options, OPTION_FULL));
}

static void print_reload(json_t *result, const struct options *options __rte_unused)
{
    const json_t *warnings = json_object_get(result, "warnings");

    for (size_t i = 0; i < json_array_size(warnings); i++)
        terminal_line(stderr, "%s", json_string_value(json_array_get(warnings, i)));
    printf("configuration %lld is in force\n", number_at(result, "configuration"));
}

static int run_reload(struct invocation *invocation)
{
    invocation->client.extra_time_s = LONGEST_RELOAD_S;
    return command_ask(invocation, json_object(), print_reload);
}

static void print_drain(json_t *result, const struct options *options __rte_unused)
{
    if (flag_at(result, "draining"))
        printf("draining; the node stops when its calls have ended, or in %lld s\n",
               number_at(result, "seconds"));
    else
        puts("the node takes calls again");
}

const struct command status_commands[] = {
    {"status", .print = print_status},
    {"stats", .print = print_stats, .usage = "[--all]", .options = OPTION_BIT(ALL),
     .help = "Shows counters and gauges; those at zero only with --json or --all."},
    {"alarms", .listing = &alarms},
    {"applications", .listing = &applications},
    {"errors", .print = print_errors, .usage = "[--full]", .options = OPTION_BIT(FULL)},
    {"reload", .run = run_reload},
    {"drain", "start", .print = print_drain},
    {"drain", "cancel", .print = print_drain},
    {0},
};
