#include "control/commands/application.h"

#include "container/command.h"
#include "control/reply.h"

struct application_call {
    struct inquiry inquiry;
    struct command_order order;
};

/* Listing them */

json_t *application_describe_settings(const struct app_feature *feature)
{
    static const char *const kinds[] = {
        [FEATURE_ADDRESS] = "address", [FEATURE_ADDRESSES] = "addresses", [FEATURE_WORDS] = "words",
        [FEATURE_NUMBER] = "number",   [FEATURE_CHOICE] = "choice",
    };
    json_t *settings = json_array();

    for (const struct feature_setting *setting = feature->settings; setting && setting->help;
         setting++) {
        json_t *choices = json_array();

        for (const char *const *choice = setting->choices; choice && *choice; choice++)
            json_array_append_new(choices, json_string(*choice));
        json_array_append_new(settings,
                              json_pack("{ss?ssss?soss}", "name", setting->name, "kind",
                                        kinds[setting->kind], "default", setting->fallback,
                                        "choices", choices, "help", setting->help));
    }
    return settings;
}

static json_t *describe(const struct application *application)
{
    const struct app_type *type = application->type;
    json_t *commands = json_array();

    for (const struct app_command *command = type->commands; command && command->name; command++)
        json_array_append_new(commands, json_string(command->name));
    return json_pack("{sosssssssoso}", "name", reply_text(slice_of(application->name)), "type",
                     type->name, "state", application->has_failed ? "failed" : "running", "help",
                     type->help ?: "", "commands", commands, "feature",
                     type->feature ? application_describe_settings(type->feature) : json_null());
}

json_t *applications_command_run(struct node *node, struct command_caller *caller __rte_unused,
                                 json_t *request __rte_unused)
{
    json_t *all = json_array();

    for (size_t i = 0; i < node->configuration->applications.count; i++)
        json_array_append_new(all, describe(&node->configuration->applications.items[i]));
    return reply_result(json_pack("{so}", "applications", all));
}

/* Their commands */

static const struct app_command *command_of(const struct app_type *type, const char *name)
{
    for (const struct app_command *command = type->commands; command && command->name; command++)
        if (!strcmp(command->name, name))
            return command;
    return NULL;
}

static json_t *refuse_unknown(const struct configuration *configuration, const char *command)
{
    for (const struct app_type *const *type = configuration->types; *type; type++)
        if (command_of(*type, command))
            return reply_missing(
                "\"%s\" needs an application of type \"%s\"; add one to the configuration", command,
                (*type)->name);
    return reply_errorf("the node has no command \"%.100s\"", command);
}

/* Returns an error to reply with, or NULL. */
static json_t *choose(const struct configuration *configuration, const json_t *request,
                      const struct application **chosen)
{
    const char *command = text_at(request, "command");
    const char *name = text_at(request, "application");
    size_t declaring = 0;

    *chosen = NULL;
    for (size_t i = 0; i < configuration->applications.count; i++) {
        const struct application *application = &configuration->applications.items[i];

        if (!command_of(application->type, command))
            continue;
        declaring++;
        if (!name || !strcmp(name, application->name))
            *chosen = application;
    }
    if (declaring == 0)
        return refuse_unknown(configuration, command);
    if (!*chosen)
        return reply_missing("no application \"%.100s\" has the command \"%s\"", name, command);
    if (!name && declaring > 1)
        return reply_errorf("several applications have \"%s\"; name one with --application",
                            command);
    return (*chosen)->has_failed ? reply_errorf("\"%s\" did not start", (*chosen)->name) : NULL;
}

static json_t *outcome_of(const struct command_order *order)
{
    if (order->error == -ENOENT)
        return reply_missing("\"%s\" has no such session; it may have ended",
                             order->application->name);
    if (order->error)
        return order->problem ? reply_error(order->problem)
                              : reply_busy("the node is at its capacity");
    json_t *result =
        json_pack("{so}", "application", reply_text(slice_of(order->application->name)));

    for (size_t i = 0; i < order->reply.count; i++)
        json_object_set_new(result, order->reply.members[i].name,
                            order->reply.members[i].text.data
                                ? reply_text(order->reply.members[i].text)
                                : json_integer(order->reply.members[i].number));
    return reply_result(result);
}

static void ask(struct inquiry *inquiry, struct container *container)
{
    command_run(&((struct application_call *)inquiry)->order, container);
}

static json_t *take(struct inquiry *inquiry)
{
    return outcome_of(&((struct application_call *)inquiry)->order);
}

static void release(struct inquiry *inquiry)
{
    edition_summon(((struct application_call *)inquiry)->order.application->edition, -1);
}

json_t *application_command_run(struct node *node, struct command_caller *caller, json_t *request)
{
    static const struct inquiry_kind kind = {sizeof(struct application_call), ask, take, release};
    const struct application *application;
    json_t *refusal = choose(node->configuration, request, &application);

    if (refusal || !application)
        return refusal;
    const struct app_command *command = command_of(application->type, text_at(request, "command"));

    if (node->drain_deadline && !command->finds_by_id && !command->key && !command->is_read_only)
        return reply_busy("the node is draining, and starts nothing new");
    struct application_call *call = inquiry_begin(&kind, node, caller, request);

    if (!call)
        return reply_busy("out of memory");
    edition_summon(application->edition, 1);
    call->order.application = application;
    call->order.command = command;
    for (size_t i = 0; i < APP_MAX_ARGUMENTS && command->arguments[i].name; i++)
        if (!(call->order.arguments[i] = text_at(request, command->arguments[i].name)))
            return inquiry_abandon(&call->inquiry,
                                   reply_errorf("\"%s\" is missing", command->arguments[i].name));
    const int worker = command_aim(&call->order, &node->sip);

    if (worker < 0)
        return inquiry_abandon(&call->inquiry, outcome_of(&call->order));
    call->inquiry.worker = worker;
    return NULL;
}
