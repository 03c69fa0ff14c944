#include "control/trace/hep.h"

#include <netdb.h>
#include <unistd.h>

#include "control/node.h"
#include "control/trace/redaction.h"

#define ALARM "trace_collector_unresolved"

enum {
    USUAL_PORT = 9060,
    RETRY_MS = 10 * 1000,
    REFRESH_MS = 300 * 1000,
    PROTOCOL_SIP = 1,
};

enum chunk {
    CHUNK_FAMILY = 1,
    CHUNK_PROTOCOL = 2,
    CHUNK_SOURCE_V4 = 3, /* each source is followed by its destination */
    CHUNK_SOURCE_V6 = 5,
    CHUNK_SOURCE_PORT = 7,
    CHUNK_SECONDS = 9,
    CHUNK_MICROSECONDS = 10,
    CHUNK_TYPE = 11,
    CHUNK_AGENT = 12,
    CHUNK_PASSWORD = 14,
    CHUNK_PAYLOAD = 15,
    CHUNK_CORRELATION = 17,
};

/* Finding the collector */

static void resolve(void *context)
{
    struct hep *hep = context;
    char port[sizeof("65535")];

    snprintf(port, sizeof(port), "%u", hep->port);
    hep->addresses = NULL;
    hep->error = getaddrinfo(hep->host, port, &(struct addrinfo){.ai_socktype = SOCK_DGRAM},
                             &hep->addresses);
}

static void disconnect(struct hep *hep)
{
    if (hep->socket)
        close(hep->socket);
    hep->socket = 0;
}

/* The old address serves until there is a new one. */
static bool connect_to_any(struct hep *hep)
{
    for (const struct addrinfo *address = hep->addresses; address; address = address->ai_next) {
        const int fd = socket(address->ai_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

        if (fd > 0 && connect(fd, address->ai_addr, address->ai_addrlen) == 0) {
            disconnect(hep);
            hep->socket = fd;
            return true;
        }
        if (fd >= 0)
            close(fd);
    }
    return false;
}

static void forget_addresses(struct hep *hep)
{
    if (hep->addresses)
        freeaddrinfo(hep->addresses);
    hep->addresses = NULL;
}

static void take_resolution(struct node *node, uint64_t now)
{
    struct hep *hep = &node->traces.hep;
    const struct alarm_id id = {ALARM, NULL, hep->host};
    const bool is_connected = connect_to_any(hep);

    if (is_connected)
        alarms_clear(&node->alarms, id);
    else
        alarms_raise(&node->alarms, id, ALARM_MINOR,
                     hep->error ? gai_strerror(hep->error) : "the host has no route to it");
    hep->next_resolution = now + (is_connected ? REFRESH_MS : RETRY_MS);
    forget_addresses(hep);
}

void hep_advance(struct node *node, uint64_t now)
{
    const struct host_port *collector = &node->configuration->trace.collector;
    const uint16_t port = collector->port ?: USUAL_PORT;
    struct slice host = collector->host;
    struct hep *hep = &node->traces.hep;

    if (job_finish(&hep->resolution, false))
        take_resolution(node, now);
    if (hep->resolution.is_started)
        return;
    if (host.length > 2 && *host.data == '[')
        host = (struct slice){host.data + 1, host.length - 2};
    if (!slice_equal(host, slice_of(hep->host)) || port != hep->port) {
        alarms_clear(&node->alarms, (struct alarm_id){ALARM, NULL, hep->host});
        disconnect(hep);
        snprintf(hep->host, sizeof(hep->host), "%.*s", SLICE_PRINT(host));
        hep->port = port;
        hep->next_resolution = 0;
    }
    if (host.length > 0 && now >= hep->next_resolution) {
        hep->next_resolution = now + RETRY_MS;
        job_start(&hep->resolution, &node->dataplane.control, resolve, hep);
    }
}

void hep_close(struct hep *hep)
{
    job_finish(&hep->resolution, true);
    forget_addresses(hep);
    disconnect(hep);
    free(hep->legs);
}

/* Legs */

static const char *first_leg_of(const struct hep *hep, uint64_t call)
{
    return hep->legs && hep->legs[call % HEP_LEGS].call == call ? hep->legs[call % HEP_LEGS].first
                                                                : NULL;
}

void hep_link(struct hep *hep, const struct trace_record *link)
{
    const char *earlier = first_leg_of(hep, link->call);
    const struct slice first =
        earlier ? slice_of(earlier) : (struct slice){link->text, link->length};
    struct hep_leg leg = {.call = link->other_call};

    if (!hep->legs)
        hep->legs = calloc(HEP_LEGS, sizeof(*hep->legs));
    if (!hep->legs || first.length > HEP_LONGEST_CALL_ID)
        return;
    memcpy(leg.first, first.data, first.length);
    hep->legs[leg.call % HEP_LEGS] = leg;
}

/* Packets */

static void put_chunk(struct writer *packet, unsigned type, const void *value, size_t length)
{
    const uint16_t header[3] = {0, htobe16(type), htobe16(sizeof(header) + length)};

    writer_put(packet, (struct slice){(const char *)header, sizeof(header)});
    writer_put(packet, (struct slice){value, length});
}

static void put_number(struct writer *packet, unsigned type, uint32_t number, size_t width)
{
    const uint32_t bytes = htobe32(number);

    put_chunk(packet, type, (const char *)&bytes + sizeof(bytes) - width, width);
}

static void put_ends(struct writer *packet, const struct endpoint *const ends[2], uint8_t protocol)
{
    const bool is_v4 = ip_address_is_v4(&ends[0]->address);
    const size_t offset = is_v4 ? IP_V4_OFFSET : 0;

    put_number(packet, CHUNK_FAMILY, is_v4 ? AF_INET : AF_INET6, 1);
    put_number(packet, CHUNK_PROTOCOL, protocol, 1);
    for (unsigned i = 0; i < 2; i++)
        put_chunk(packet, (is_v4 ? CHUNK_SOURCE_V4 : CHUNK_SOURCE_V6) + i,
                  ends[i]->address.bytes + offset, sizeof(struct ip_address) - offset);
    for (unsigned i = 0; i < 2; i++)
        put_number(packet, CHUNK_SOURCE_PORT + i, ends[i]->port, 2);
}

void hep_send(struct node *node, const struct trace_record *record, bool reveals)
{
    const struct trace_settings *settings = &node->configuration->trace;
    const struct listener *listener = &node->sip.network->listeners[record->flow.listener];
    const struct endpoint *const ends[] = {&record->flow.peer, &listener->local,
                                           &record->flow.peer};
    struct hep *hep = &node->traces.hep;
    const char *first_leg = first_leg_of(hep, record->call);
    char bytes[FLOW_MAX_DATAGRAM];
    struct writer packet = writer_on(bytes, sizeof(bytes));

    writer_put(&packet, SLICE("HEP3.."));
    put_ends(&packet, ends + (record->event == TRACE_SENT),
             transport_protocol(listener->transport));
    put_number(&packet, CHUNK_SECONDS, record->time_us / 1000000, 4);
    put_number(&packet, CHUNK_MICROSECONDS, record->time_us % 1000000, 4);
    put_number(&packet, CHUNK_TYPE, PROTOCOL_SIP, 1);
    put_number(&packet, CHUNK_AGENT, settings->agent_id, 4);
    if (settings->password)
        put_chunk(&packet, CHUNK_PASSWORD, settings->password, strlen(settings->password));
    if (first_leg)
        put_chunk(&packet, CHUNK_CORRELATION, first_leg, strlen(first_leg));
    put_chunk(&packet, CHUNK_PAYLOAD, record->text, record->length);
    const size_t length = writer_text(&packet).length;

    memcpy(bytes + strlen("HEP3"), &(uint16_t){htobe16(length)}, sizeof(uint16_t));
    if (!packet.overflow && !reveals)
        redact_message(packet.cursor - record->length, record->length);
    if (hep->socket && !packet.overflow && send(hep->socket, bytes, length, 0) >= 0)
        hep->sent++;
    else
        hep->dropped++;
}
