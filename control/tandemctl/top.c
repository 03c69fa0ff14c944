/* `tandemctl top`. */
#include <time.h>
#include <unistd.h>

#include "apps/list.h"
#include "control/metrics/catalogue.h"
#include "control/tandemctl/command.h"
#include "control/tandemctl/status.h"

struct sample {
    json_t *stats;
    double time;
};

static struct sample take_sample(struct client *client)
{
    json_t *stats = client_call(client, json_pack("{ss}", "command", "stats"));
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (struct sample){stats, (double)now.tv_sec + (double)now.tv_nsec / 1e9};
}

/* Of the counters that have moved. */
static json_t *rates_between(const struct sample *before, const struct sample *after)
{
    json_t *rates = json_object();
    const char *name;
    json_t *value;

    json_object_foreach(after->stats, name, value) {
        const long long growth = json_integer_value(value) - number_at(before->stats, name);

        if (growth > 0 && !counter_meaning_of(name, app_types).is_gauge)
            json_object_set_new(rates, name,
                                json_real((double)growth / (after->time - before->time)));
    }
    return rates;
}

static void print_screen(json_t *screen, const json_t *stats)
{
    const char *name;
    json_t *rate;

    if (isatty(STDOUT_FILENO))
        fputs("\033[H\033[J", stdout);
    status_print_summary(json_object_get(screen, "status"));
    printf("%-28s %12s %14s\n", "COUNTER", "A SECOND", "IN ALL");
    json_object_foreach(json_object_get(screen, "rates"), name, rate)
        printf("%-28s %12.0f %14lld\n", name, json_real_value(rate), number_at(stats, name));
    putchar('\n');
}

static bool show_next(struct invocation *invocation, struct sample *last)
{
    const struct sample next = take_sample(&invocation->client);
    json_t *status = next.stats
                         ? client_call(&invocation->client, json_pack("{ss}", "command", "status"))
                         : NULL;
    json_t *screen = json_pack("{soso}", "status", status, "rates", rates_between(last, &next));

    if (screen && option_is_given(&invocation->options, OPTION_JSON))
        terminal_print_json_line(screen);
    else if (screen)
        print_screen(screen, next.stats);
    json_decref(screen);
    json_decref(last->stats);
    *last = next;
    return status && fflush(stdout) == 0;
}

static int run_top(struct invocation *invocation)
{
    uint32_t count = UINT32_MAX;

    if (!command_read_number(&invocation->options, OPTION_TIMES, &count))
        return EX_USAGE;
    struct sample last = take_sample(&invocation->client);
    bool is_well = last.stats;

    while (is_well && count-- > 0) {
        sleep(1);
        is_well = show_next(invocation, &last);
    }
    json_decref(last.stats);
    return is_well ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command top_commands[] = {
    {"top", .run = run_top, .usage = "[--count N]", .options = OPTION_BIT(TIMES),
     .help = "Shows the workers' load and the rates of the counters, every second."},
    {0},
};
