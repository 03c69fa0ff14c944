#include "control/store/records.h"

enum kind {
    KIND_BINDINGS = 1,
    KIND_TIMER = 2,
};

_Static_assert(BINDING_BY_CONTACT == 0 && BINDING_BY_CONNECTION == 1 && BINDING_BY_FLOW == 2,
               "the ways are stored by number");

static void put_number(struct writer *writer, uint32_t number, size_t size)
{
    const uint32_t bytes = htole32(number);

    writer_put(writer, (struct slice){(const char *)&bytes, size});
}

static void put_text(struct writer *writer, struct slice text)
{
    put_number(writer, text.length, 2);
    writer_put(writer, text);
}

static void put_endpoint(struct writer *writer, const struct endpoint *endpoint)
{
    const struct slice bytes = {(const char *)&endpoint->address, sizeof(endpoint->address)};

    put_text(writer, slice_after(bytes, ip_address_is_v4(&endpoint->address) ? IP_V4_OFFSET : 0));
    put_number(writer, endpoint->port, 2);
}

static void put_binding(struct writer *writer, const struct network *network,
                        const struct binding *binding, int32_t skew_s)
{
    const struct listener *listener = &network->listeners[binding->flow.listener];

    put_number(writer, binding->expires_at + skew_s, 4);
    put_number(writer, binding->cseq, 4);
    put_number(writer, binding->call_digest, 4);
    put_number(writer, binding->reg_id, 4);
    put_number(writer, binding->q, 2);
    put_number(writer, binding->is_foreign | binding->is_quiet << 1, 1);
    put_number(writer, binding->way, 1);
    put_text(writer, binding->contact);
    put_text(writer, binding->parameters);
    put_text(writer, binding->path);
    put_text(writer, binding->agent);
    if (binding->way == BINDING_BY_CONTACT)
        return;
    put_text(writer, slice_of(transport_name(listener->transport)));
    put_endpoint(writer, &listener->local);
    put_endpoint(writer, &binding->flow.peer);
}

void records_write_bindings(struct writer *writer, const struct directory *directory,
                            struct slice address, bool is_subscriber,
                            const struct binding *bindings, size_t count, int32_t skew_s)
{
    size_t lasting = 0;

    for (size_t i = 0; i < count; i++)
        lasting += !directory_is_tied(directory, &bindings[i]);
    put_number(writer, KIND_BINDINGS, 1);
    put_text(writer, address);
    put_number(writer, is_subscriber, 1);
    put_number(writer, lasting, 1);
    for (size_t i = 0; i < count; i++)
        if (!directory_is_tied(directory, &bindings[i]))
            put_binding(writer, directory->node->network, &bindings[i], skew_s);
}

void records_write_timer(struct writer *writer, const struct appointment *appointment,
                         int32_t skew_s)
{
    put_number(writer, KIND_TIMER, 1);
    put_text(writer, appointment->application);
    put_text(writer, appointment->key);
    put_number(writer, appointment->due_at ? appointment->due_at + skew_s : 0, 4);
    put_text(writer, appointment->data);
}

/* Once it is damaged, it gives only zeros and empty texts. */
struct reader {
    struct slice rest;
    bool is_damaged;
};

static struct slice take_bytes(struct reader *reader, size_t length)
{
    reader->is_damaged |= length > reader->rest.length;
    const struct slice bytes = slice_head(reader->rest, reader->is_damaged ? 0 : length);

    reader->rest = slice_after(reader->rest, bytes.length);
    return bytes;
}

static uint32_t take_number(struct reader *reader, size_t size)
{
    const struct slice bytes = take_bytes(reader, size);
    uint32_t number = 0;

    memcpy(&number, bytes.data, bytes.length);
    return le32toh(number);
}

static struct slice take_text(struct reader *reader, size_t longest)
{
    const size_t length = take_number(reader, 2);

    reader->is_damaged |= length > longest;
    return take_bytes(reader, length);
}

static struct endpoint take_endpoint(struct reader *reader)
{
    struct endpoint endpoint = {ip_address_from_v4(0), 0};
    const struct slice bytes = take_text(reader, sizeof(endpoint.address));

    memcpy(endpoint.address.bytes + sizeof(endpoint.address) - bytes.length, bytes.data,
           bytes.length);
    endpoint.port = take_number(reader, 2);
    return endpoint;
}

/* False if the node no longer has its listener. */
static bool take_binding(struct reader *reader, const struct network *network,
                         struct binding *binding)
{
    *binding = (struct binding){.expires_at = take_number(reader, 4)};
    binding->cseq = take_number(reader, 4);
    binding->call_digest = take_number(reader, 4);
    binding->reg_id = take_number(reader, 4);
    binding->q = take_number(reader, 2);
    const unsigned flags = take_number(reader, 1);

    binding->is_foreign = flags & 1;
    binding->is_quiet = flags & 2;
    binding->way = take_number(reader, 1);
    binding->contact = take_text(reader, BINDING_MAX_TEXT);
    binding->parameters = take_text(reader, BINDING_MAX_TEXT);
    binding->path = take_text(reader, BINDING_MAX_PATH);
    binding->agent = take_text(reader, BINDING_MAX_TEXT);
    reader->is_damaged |= binding->way > BINDING_BY_FLOW;
    if (binding->way == BINDING_BY_CONTACT)
        return true;

    const int transport = transport_from_name(take_text(reader, BINDING_MAX_TEXT));
    const struct endpoint local = take_endpoint(reader);
    const int listener =
        transport < 0 ? transport
                      : network_find_listener(network, &local, transport_protocol(transport));

    binding->flow = (struct flow){take_endpoint(reader), listener, 0};
    return listener >= 0 && (int)network->listeners[listener].transport == transport;
}

static int replay_bindings(struct reader *reader, struct directory *directory, uint32_t now)
{
    const struct slice address = take_text(reader, AOR_MAX_LENGTH);
    const bool was_subscriber = take_number(reader, 1);
    const size_t stored = take_number(reader, 1);
    struct binding bindings[BINDINGS_MAX];
    size_t count = 0;

    reader->is_damaged |= stored > BINDINGS_MAX || address.length == 0;
    for (size_t i = 0; i < stored && !reader->is_damaged; i++) {
        if (!take_binding(reader, directory->node->network, &bindings[count]) ||
            bindings[count].expires_at <= now)
            continue;
        directory->last_binding_id += directory->last_binding_id == UINT16_MAX ? 2 : 1;
        bindings[count++].id = directory->last_binding_id;
    }
    if (reader->is_damaged)
        return -EILSEQ;
    if (was_subscriber && !directory_profile(directory, address))
        count = 0;
    return directory_set_bindings(directory, address, bindings, count);
}

static int replay_timer(struct reader *reader, struct schedule *schedule)
{
    struct appointment appointment = {.application = take_text(reader, UINT16_MAX)};

    appointment.key = take_text(reader, APP_MAX_KEY);
    appointment.due_at = take_number(reader, 4);
    appointment.data = take_text(reader, APP_MAX_DATA);
    return reader->is_damaged ? -EILSEQ : schedule_set(schedule, &appointment);
}

int records_replay(struct slice records, struct directory *directory, struct schedule *schedule,
                   uint32_t now)
{
    struct reader reader = {.rest = records};
    int error = 0;

    while (!error && reader.rest.length > 0) {
        const enum kind kind = take_number(&reader, 1);

        if (kind == KIND_BINDINGS)
            error = replay_bindings(&reader, directory, now);
        else
            error = kind == KIND_TIMER ? replay_timer(&reader, schedule) : -EILSEQ;
        directory_reclaim(directory);
    }
    return error;
}
