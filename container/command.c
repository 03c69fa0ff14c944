#include "container/command.h"

#include <rte_common.h>
#include <rte_random.h>

#include "container/targeting.h"

enum {
    ID_DIGITS = 16
};

void app_reply_text(struct app_reply *reply, const char *name, struct slice text)
{
    struct writer room =
        writer_on(reply->bytes + reply->length, sizeof(reply->bytes) - reply->length);

    writer_put(&room, text);
    if (room.overflow || reply->count == APP_REPLY_MEMBERS)
        return;
    reply->length += text.length;
    reply->members[reply->count].name = name;
    reply->members[reply->count++].text = writer_text(&room);
}

void app_reply_number(struct app_reply *reply, const char *name, int64_t number)
{
    if (reply->count == APP_REPLY_MEMBERS)
        return;
    reply->members[reply->count].name = name;
    reply->members[reply->count++].number = number;
}

int app_reply_session(struct app_reply *reply, const char *name, struct app_session *session)
{
    char text[ID_DIGITS];
    struct writer digits = writer_on(text, sizeof(text));
    uint64_t id;
    const int error = app_session_id(session, &id);

    if (error)
        return error;
    writer_put_hex(&digits, id, ID_DIGITS);
    app_reply_text(reply, name, writer_text(&digits));
    return 0;
}

int command_aim(struct command_order *order, const struct sip_node *node)
{
    const struct app_command *command = order->command;
    struct writer key = writer_on(order->key, sizeof(order->key));

    if (command->finds_by_id) {
        if (slice_to_hex(slice_of(order->arguments[0]), &order->id) &&
            targeting_worker_of(order->id) < node->stack_count)
            return (int)targeting_worker_of(order->id);
        return order->error = -ENOENT;
    }
    if (!command->key)
        return (int)rte_rand_max(node->stack_count);
    order->problem = command->key(order->arguments, &key);
    if (order->problem || key.overflow)
        return order->error = order->problem ? -EINVAL : -ENOENT;
    order->key_length = writer_text(&key).length;
    return (int)targeting_home(container_of(node->stacks[0], struct container, stack),
                               order->application, writer_text(&key));
}

void command_run(struct command_order *order, struct container *container)
{
    const struct app_command *command = order->command;
    struct app_session *session = NULL;

    if (command->finds_by_id)
        session = targeting_find_by_id(container, order->application, order->id);
    else if (command->key)
        session = targeting_find_by_key(container, order->application,
                                        (struct slice){order->key, order->key_length});
    else if (!sip_stack_is_low(&container->stack))
        session = session_create(container, order->application, 0);
    if (!session) {
        order->error = command->finds_by_id || command->key ? -ENOENT : -EAGAIN;
        return;
    }
    order->problem = command->run(session, order->arguments, &order->reply);
    order->error = order->problem ? -EINVAL : 0;
    session_schedule(session);
}
