#include "control/commands/dispatch.h"

#include "control/commands/table.h"
#include "control/reply.h"

static json_t *refuse_unknown(const struct management_command *command, const char *name)
{
    char text[256];
    struct writer actions = writer_on(text, sizeof(text));

    for (; command->name; command++) {
        if (strcmp(command->name, name) != 0 || !command_is_for_operators(command))
            continue;
        writer_put(&actions, slice_of(actions.cursor == text ? "" : ", "));
        writer_put(&actions, slice_of(command->action));
    }
    return actions.cursor == text
               ? reply_errorf("the node has no command \"%.100s\"", name)
               : reply_errorf("the action must be one of %.*s", SLICE_PRINT(writer_text(&actions)));
}

json_t *commands_run(struct node *node, struct command_caller *caller, json_t *request)
{
    const char *name = text_at(request, "command");

    if (!name)
        return reply_error("a request is one line of JSON, such as {\"command\": \"stats\"}");
    const struct management_command *command =
        command_table_find(node->commands, name, text_at(request, "action"));

    return command && command_is_for_operators(command) ? command->run(node, caller, request)
                                                        : refuse_unknown(node->commands, name);
}

void commands_forget(struct command_caller *caller)
{
    provisioning_discard(caller->import);
    caller->import = NULL;
}
