/* `tandemctl trace`. */
#include <signal.h>
#include <unistd.h>

#include "control/tandemctl/command.h"
#include "control/tandemctl/ladder.h"
#include "control/tandemctl/pcapng.h"
#include "control/tandemctl/private_file.h"

enum {
    POLL_NS = 100 * 1000 * 1000,
    OUTPUT_OPTIONS = OPTION_BIT(FULL) | OPTION_BIT(PCAP),
    FILTER_OPTIONS = OPTION_BIT(NUMBER) | OPTION_BIT(CALL_ID) | OPTION_BIT(ADDRESS) |
                     OPTION_BIT(TRUNK) | OPTION_BIT(SECONDS) | OPTION_BIT(REVEAL),
};

static void add_trace(struct table *table, json_t *trace)
{
    table_add_members(table, trace, "id", "state", "filter", "value", "records", "seconds_left",
                      NULL);
    table_add_text(table, flag_at(trace, "hep") ? "collector" : "node");
    table_add_text(table, flag_at(trace, "reveal") ? "no" : "yes");
}

static const char *const headings[] = {"ID",           "STATE",   "FILTER",   "VALUE", "RECORDS",
                                       "SECONDS LEFT", "GOES TO", "REDACTED", NULL};
static const struct listing traces = {"traces", "state", headings, add_trace};

static void print_state(json_t *trace, const struct options *options __rte_unused)
{
    printf("trace %lld %s\n", number_at(trace, "id"),
           strcmp(text_at(trace, "state"), "running") ? "has ended" : "is running");
}

/* Where records go */

struct reader {
    struct invocation *invocation;
    json_int_t id;
    bool follows;     /* until the trace ends */
    sigset_t endings; /* which are then blocked, so that none cuts a reply or the capture short */
    bool has_gaps;
    struct private_file file;
    FILE *capture;
    struct ladder ladder;
    json_t *gathered; /* unless it follows or captures */
};

static bool open_capture(struct reader *reader)
{
    const char *path = option_value(&reader->invocation->options, OPTION_PCAP);
    const bool is_piped = path && !strcmp(path, "-");
    const int error = path && !is_piped ? private_file_open(&reader->file, path) : 0;

    if (error || (is_piped && isatty(STDOUT_FILENO))) {
        complain("%s: %s", path,
                 error ? strerror(-error)
                       : "a capture is not for a terminal; name a file, or pipe it");
        return false;
    }
    reader->capture = is_piped ? stdout : reader->file.out;
    if (reader->capture)
        pcapng_begin(reader->capture);
    return true;
}

static bool close_capture(struct reader *reader)
{
    const int error = reader->file.out ? private_file_commit(&reader->file) : 0;

    if (error)
        complain("%s: %s", option_value(&reader->invocation->options, OPTION_PCAP),
                 strerror(-error));
    return !error;
}

static void put_record(struct reader *reader, json_t *record)
{
    if (reader->capture)
        pcapng_write(reader->capture, record);
    else if (!reader->follows)
        json_array_append(reader->gathered, record);
    else if (option_is_given(&reader->invocation->options, OPTION_JSON))
        terminal_print_json_line(record);
    else
        ladder_print(&reader->ladder, record);
}

/* Reading */

static json_t *ask(struct reader *reader, const char *action, json_int_t cursor)
{
    return client_call(&reader->invocation->client,
                       json_pack("{sssssIsI}", "command", "trace", "action", action, "id",
                                 reader->id, "cursor", cursor));
}

static void block_endings(struct reader *reader)
{
    static const int endings[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};

    sigemptyset(&reader->endings);
    for (size_t i = 0; i < RTE_DIM(endings); i++)
        sigaddset(&reader->endings, endings[i]);
    sigprocmask(SIG_BLOCK, &reader->endings, NULL);
}

static bool is_told_to_end(const struct reader *reader, long wait_ns)
{
    const bool can_write = fflush(reader->capture ?: stdout) == 0;

    return sigtimedwait(&reader->endings, NULL, &(struct timespec){.tv_nsec = wait_ns}) > 0 ||
           !can_write;
}

static bool read_records(struct reader *reader)
{
    json_int_t cursor = 0;

    for (json_t *page; (page = ask(reader, "show", cursor));) {
        const bool has_more = flag_at(page, "more");
        const bool is_over = json_is_null(json_object_get(page, "cursor"));
        size_t i;
        json_t *record;

        json_array_foreach(json_object_get(page, "records"), i, record)
            put_record(reader, record);
        cursor = number_at(page, "cursor");
        reader->has_gaps |= flag_at(page, "has_gaps");
        json_decref(page);
        if (is_over || !(has_more || reader->follows))
            return true;
        if (reader->follows && is_told_to_end(reader, has_more ? 0 : POLL_NS))
            json_decref(ask(reader, "stop", 0));
    }
    return false;
}

static void print_gathered(struct reader *reader)
{
    json_t *result = json_pack("{sOsb}", "records", reader->gathered, "has_gaps", reader->has_gaps);

    if (option_is_given(&reader->invocation->options, OPTION_JSON))
        terminal_print_json(result);
    else if (json_array_size(reader->gathered) == 0)
        puts("no records");
    else
        ladder_print_by_call(reader->gathered, reader->ladder.is_full);
    json_decref(result);
}

static json_t *start(struct reader *reader, json_t *members)
{
    block_endings(reader);
    json_object_set_new(members, "action", json_string("start"));
    json_t *trace =
        client_call(&reader->invocation->client, command_request(reader->invocation, members));

    if (trace)
        fprintf(stderr, "trace %lld is running; Ctrl-C ends it\n", number_at(trace, "id"));
    return trace;
}

/* What it has followed may be nowhere else, so that is kept even if the node goes. */
static int read_trace(struct invocation *invocation, bool follows)
{
    struct reader reader = {invocation, .follows = follows,
                            .ladder.is_full = option_is_given(&invocation->options, OPTION_FULL)};
    json_t *members = command_read_parameters(invocation);

    if (!members || !open_capture(&reader)) {
        json_decref(members);
        return EX_USAGE;
    }
    json_t *trace = follows ? start(&reader, members) : members;

    reader.id = number_at(trace, "id");
    reader.gathered = json_array();
    const bool is_read = trace && read_records(&reader);

    if (is_read && !follows && !reader.capture)
        print_gathered(&reader);
    if (reader.has_gaps)
        complain("some records are missing: the node fell behind, or trace.history_mb was full");
    const bool is_kept = is_read || (trace && follows);

    json_decref(trace);
    json_decref(reader.gathered);
    ladder_free(&reader.ladder);
    if (!is_kept && reader.file.out)
        private_file_abandon(&reader.file);
    return is_kept && close_capture(&reader) && is_read ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int run_show(struct invocation *invocation)
{
    return read_trace(invocation, false);
}

static int run_watch(struct invocation *invocation)
{
    return read_trace(invocation, true);
}

const struct command trace_commands[] = {
    {"trace", "start", .print = print_state},
    {"trace", "list", .listing = &traces},
    {"trace", "stop", .print = print_state},
    {"trace", "show", .run = run_show, .usage = "ID [--full | --pcap FILE]", .min_words = 1,
     .max_words = 1, .options = OUTPUT_OPTIONS},
    {"trace", "watch", .run = run_watch, .options = FILTER_OPTIONS | OUTPUT_OPTIONS,
     .stands_for = "start",
     .usage = "[--number NUMBER | --call-id CALL_ID | --address ADDRESS | --trunk TRUNK]\n"
              "[--seconds SECONDS] [--reveal] [--full | --pcap FILE]",
     .help = "Starts a trace and shows it as it goes, or writes it as pcapng. \"-\" is standard "
             "output."},
    {0},
};
