#include "container/records/relocation.h"

#include "container/records/recorder.h"
#include "container/records/setup.h"
#include "sipstack/message/edit.h"

#define HEADER SLICE("Tandem-Record")

/* The callee sees to the rest of the response, and could write such a header too. */
static uint64_t mac_of(const struct container *container, const struct sip_message *response,
                       struct slice packed)
{
    return sip_stack_hash(&container->stack, ~response->call_hash, packed);
}

void record_write_report(struct container *container, const struct call_attempt *attempt,
                         struct sip_message *response)
{
    struct writer value = container_scratch(container);
    char report[RECORD_LARGEST + sizeof(uint64_t)];
    struct record record;

    call_attempt_read(attempt, &record);
    memset(record.texts, 0, RECORD_IN_TEXTS * sizeof(*record.texts));
    record_pack(report, &record);
    const size_t size = record_packed_size(&record);
    const uint64_t mac = mac_of(container, response, (struct slice){report, size});

    memcpy(report + size, &mac, sizeof(mac));
    writer_put_hex_bytes(&value, (const uint8_t *)report, size + sizeof(mac));
    sip_message_append(response, HEADER, writer_text(&value));
}

static void adopt(struct recorder *recorder, struct call_attempt *attempt,
                  const struct record *report)
{
    const struct slice chain = report->texts[RECORD_CHAIN];
    uint16_t application;

    for (size_t i = 0; i < chain.length; i += sizeof(application)) {
        memcpy(&application, chain.data + i, sizeof(application));
        call_attempt_meet(attempt, application);
    }
    attempt->facts.branches += report->facts.branches;
    if (attempt->has_final_branch)
        return;
    attempt->branch = NULL;
    attempt->has_final_branch = report->facts.is_answered;
    attempt->facts.destination = report->facts.destination;
    attempt->facts.out_status = report->facts.out_status;
    attempt->facts.refusal = report->facts.refusal;
    call_attempt_set_out_texts(recorder, attempt, report->texts + RECORD_IN_TEXTS);
}

static void read_report(const struct branch *branch, const struct sip_message *response,
                        struct slice value)
{
    struct container *container = branch->request->container;
    struct call_attempt *attempt = record_attempt_of(branch->request);
    char report[RECORD_LARGEST + sizeof(uint64_t)];
    const size_t size = value.length / 2;
    struct record record;
    uint64_t mac;

    if (!attempt || branch->state != BRANCH_ACTIVE || size < sizeof(mac) || size > sizeof(report) ||
        !slice_to_bytes(value, (uint8_t *)report, size))
        return;
    memcpy(&mac, report + size - sizeof(mac), sizeof(mac));
    if (mac != mac_of(container, response, (struct slice){report, size - sizeof(mac)}))
        return;
    record_unpack(report, &record);
    adopt(container->recorder, attempt, &record);
}

void record_take_report(const struct branch *branch, struct sip_message *response)
{
    for (struct sip_field *field; (field = sip_message_next_named(response, HEADER, NULL));) {
        read_report(branch, response, sip_field_value(field));
        sip_message_remove(response, field);
    }
}
