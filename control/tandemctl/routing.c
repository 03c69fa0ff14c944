/* `tandemctl route` and `tandemctl subscription`. */
#include <errno.h>

#include "config/text_file.h"
#include "control/commands/route.h"
#include "control/reply.h"
#include "control/tandemctl/command.h"
#include "control/tandemctl/offline.h"
#include "sipstack/message/lines.h"

static json_t *argument(const char *text)
{
    return reply_text(slice_of(text));
}

static json_t *arguments(const char *const *texts, size_t count)
{
    json_t *array = json_array();

    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, argument(texts[i]));
    return array;
}

static json_t *values_of(const struct options *options, enum option_id id)
{
    return arguments(options->given[id].values, options->given[id].count);
}

static void print_route(json_t *result, const struct options *options __rte_unused)
{
    size_t i;
    json_t *step;

    json_array_foreach(json_object_get(result, "chain"), i, step) {
        const char *application = text_at(step, "application");
        const char *subscriber = text_at(step, "subscriber");

        if (application)
            terminal_line(stdout, "%2zu. %s (%s%s%s)", i + 1, application, text_at(step, "region"),
                          subscriber ? ", for " : "", subscriber ? subscriber : "");
        else
            terminal_line(stdout, "%2zu. out to %s (%s)", i + 1, text_at(step, "route"),
                          text_at(step, "modifier"));
        terminal_line(stdout, "    %s", text_at(step, "rule"));
    }
    terminal_line(stdout, "end: %s", text_at(result, "end"));
}

static int ask_route(struct invocation *invocation, json_t *request)
{
    json_object_set_new(request, "trunk",
                        argument(option_value(&invocation->options, OPTION_TRUNK)));
    return command_ask(invocation, request, print_route);
}

static int route_message(struct invocation *invocation, const char *path)
{
    char *text;
    int error = strcmp(path, "-") ? text_file_read(path, 2 * SIP_MAX_MESSAGE, &text)
                                  : text_stream_read(stdin, 2 * SIP_MAX_MESSAGE, &text);

    if (error) {
        complain("%s: %s", path,
                 error == -EILSEQ
                     ? "this is not text; save the request as UTF-8, without a binary body"
                     : strerror(-error));
        return EX_USAGE;
    }
    json_t *request = json_pack("{so}", "message", argument(text));
    free(text);
    return ask_route(invocation, request);
}

static int run_route(struct invocation *invocation)
{
    const struct options *options = &invocation->options;
    const char *message = option_value(options, OPTION_MESSAGE);
    const char *from = option_value(options, OPTION_FROM);
    const char *to = option_value(options, OPTION_TO);
    const char *uri = option_value(options, OPTION_URI);
    const bool has_parts =
        options->word_count > 0 || from || to || uri || option_is_given(options, OPTION_HEADER);

    if (message && !has_parts)
        return route_message(invocation, message);
    if (message || options->word_count == 0 || !from || !to) {
        complain("write either \"route METHOD --from ADDRESS --to ADDRESS\" or \"route "
                 "--message FILE\"");
        return EX_USAGE;
    }
    return ask_route(invocation,
                     json_pack("{sososososo}", "method", argument(options->words[0]), "from",
                               argument(from), "to", argument(to), "uri", argument(uri), "headers",
                               values_of(options, OPTION_HEADER)));
}

static void print_names(json_t *names)
{
    size_t i;
    json_t *name;

    json_array_foreach(names, i, name)
        printf("%s%s", i ? "," : "", json_string_value(name));
}

static void print_subscriptions(json_t *result, const struct options *options __rte_unused)
{
    size_t i;
    json_t *subscription;

    json_array_foreach(json_object_get(result, "subscriptions"), i, subscription) {
        json_t *methods = json_object_get(subscription, "methods");

        printf("%3" JSON_INTEGER_FORMAT "  %s  %s  ",
               json_integer_value(json_object_get(subscription, "id")),
               text_at(subscription, "region"), text_at(subscription, "match"));
        print_names(methods);
        fputs(json_array_size(methods) ? "  " : "", stdout);
        if (json_array_size(json_object_get(subscription, "trunks")) > 0) {
            fputs("by trunk ", stdout);
            print_names(json_object_get(subscription, "trunks"));
            fputs("  ", stdout);
        }
        fputs("-> ", stdout);
        print_names(json_object_get(subscription, "applications"));
        putchar('\n');
    }
}

static int run_subscription_add(struct invocation *invocation)
{
    const struct options *options = &invocation->options;
    const char *const *words = (const char *const *)options->words;

    return command_ask(invocation,
                       json_pack("{sososososo}", "region", argument(words[0]), "match",
                                 argument(words[1]), "methods", values_of(options, OPTION_METHOD),
                                 "trunks", values_of(options, OPTION_TRUNK), "applications",
                                 arguments(words + 2, options->word_count - 2)),
                       print_subscriptions);
}

static void print_removal(json_t *result __rte_unused, const struct options *options)
{
    printf("removed subscription %s\n", options->words[0]);
}

const struct command routing_commands[] = {
    {.name = "route",
     .usage = "METHOD --from ADDRESS --to ADDRESS [--uri URI] [--header LINE]...\n"
              "| --message FILE; either with [--trunk NAME]",
     .max_words = 1,
     .options = OPTION_BIT(FROM) | OPTION_BIT(TO) | OPTION_BIT(URI) | OPTION_BIT(HEADER) |
                OPTION_BIT(MESSAGE) | OPTION_BIT(TRUNK),
     .run = run_route,
     .answer_offline = route_command_run},
    {.name = "subscription",
     .action = "list",
     .print = print_subscriptions,
     .answer_offline = offline_list_subscriptions},
    {.name = "subscription",
     .action = "add",
     .usage = "originating|terminating PATTERN APPLICATION... [--method METHOD]...\n"
              "[--trunk NAME]...",
     .min_words = 3,
     .max_words = SIZE_MAX,
     .options = OPTION_BIT(METHOD) | OPTION_BIT(TRUNK),
     .run = run_subscription_add},
    {.name = "subscription", .action = "remove", .print = print_removal},
    {0},
};
