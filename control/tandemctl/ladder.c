#include "control/tandemctl/ladder.h"

#include <rte_common.h>

#include "control/reply.h"
#include "control/tandemctl/terminal.h"
#include "sipstack/message/address.h"
#include "sipstack/message/syntax.h"

enum {
    TIME_WIDTH = sizeof("00:00:00.000 ") - 1,
    PEER_WIDTH = sizeof("udp:255.255.255.255:65535") - 1,
    ARROW_WIDTH = 30,
    AXIS = TIME_WIDTH + PEER_WIDTH + 1 + ARROW_WIDTH,
};

/* Reading a message, which may be one that the node refused */

static struct slice header_of(const json_t *record, const char *name, const char *compact)
{
    struct slice rest = slice_of(text_at(record, "text"));

    for (struct slice line; (line = terminal_take_line(&rest)).length > 0;) {
        const struct slice found = sip_take(&line, SIP_CLASS_TOKEN);

        if ((slice_equal_nocase(found, slice_of(name)) ||
             slice_equal_nocase(found, slice_of(compact))) &&
            sip_take_separator(&line, ':'))
            return sip_trim(line);
    }
    return SLICE("");
}

static struct slice from_tag_of(const json_t *record)
{
    struct sip_address from;
    struct slice tag;

    return sip_address_parse(header_of(record, "From", "f"), &from) == 0 &&
                   sip_find_parameter(from.parameters, SLICE("tag"), &tag)
               ? tag
               : SLICE_NONE;
}

static bool is_event(const json_t *record, const char *event)
{
    return slice_equal(slice_of(text_at(record, "event")), slice_of(event));
}

static bool is_response(const json_t *record)
{
    return slice_starts_with(slice_of(text_at(record, "text")), SLICE("SIP/2.0 "));
}

/* Calls */

static json_t *call_of_leg(struct ladder *ladder, const char *leg)
{
    if (!ladder->legs)
        ladder->legs = json_object();
    if (!json_object_get(ladder->legs, leg))
        json_object_set_new(
            ladder->legs, leg,
            json_pack("{sssI}", "leg", leg, "number", (json_int_t)++ladder->call_count));
    return json_object_get(ladder->legs, leg);
}

static json_t *call_of(struct ladder *ladder, const json_t *record)
{
    json_t *call = call_of_leg(ladder, text_at(record, "call"));

    if (is_event(record, "link") && !json_object_get(ladder->legs, text_at(record, "other_call")))
        json_object_set(ladder->legs, text_at(record, "other_call"), call);
    if (text_at(record, "peer") && !json_object_get(call, "call_id")) {
        json_object_set_new(call, "call_id", reply_text(header_of(record, "Call-ID", "i")));
        json_object_set_new(call, "tag", reply_text(from_tag_of(record)));
    }
    return call;
}

/* Not by address, since one peer may be on both sides. The From tag says whose transaction it is.
 */
static bool is_with_caller(const json_t *call, const json_t *record)
{
    const bool is_callers_transaction =
        slice_equal(from_tag_of(record), slice_of(text_at(call, "tag")));
    const bool is_with_client = is_event(record, "received") != is_response(record);

    return !strcmp(text_at(call, "leg"), text_at(record, "call")) &&
           is_callers_transaction == is_with_client;
}

/* Drawing */

/* Such as "INVITE", or "200 OK (BYE)". */
static void write_label(const json_t *record, char label[ARROW_WIDTH])
{
    enum {
        ROOM = ARROW_WIDTH - 5
    };
    struct slice text = slice_of(text_at(record, "text"));
    struct slice line = terminal_take_line(&text);
    struct slice method = header_of(record, "CSeq", "CSeq");

    sip_take(&method, SIP_CLASS_TOKEN);
    method = slice_head(sip_trim(method), 10);
    if (!slice_take(&line, SLICE("SIP/2.0 ")))
        snprintf(label, ARROW_WIDTH, "%.*s",
                 (int)RTE_MIN(strcspn(line.data, " \r\n"), (size_t)ROOM), line.data);
    else if (slice_equal(method, SLICE("INVITE")))
        snprintf(label, ARROW_WIDTH, "%.*s", SLICE_PRINT(slice_head(line, ROOM)));
    else
        snprintf(label, ARROW_WIDTH, "%.*s (%.*s)",
                 SLICE_PRINT(slice_head(line, ROOM - 3 - method.length)), SLICE_PRINT(method));
    for (char *c = label; *c; c++)
        *c = *c < ' ' || *c > '~' ? '?' : *c;
}

static void print_arrow(const json_t *record, bool points_right)
{
    char label[ARROW_WIDTH];

    write_label(record, label);
    for (int width = printf("%s- %s ", points_right ? "-" : "<", label); width < ARROW_WIDTH - 1;
         width++)
        putchar('-');
    putchar(points_right ? '>' : '-');
}

static void print_message(const struct ladder *ladder, const json_t *call, const json_t *record)
{
    char peer[128];

    snprintf(peer, sizeof(peer), "%s:%s", text_at(record, "transport"), text_at(record, "peer"));
    if (is_with_caller(call, record)) {
        printf("%*s ", PEER_WIDTH, peer);
        print_arrow(record, is_event(record, "received"));
        puts("|");
    } else {
        printf("%*s|", AXIS - TIME_WIDTH, "");
        print_arrow(record, is_event(record, "sent"));
        printf(" %s\n", peer);
    }
    for (struct slice rest = slice_of(text_at(record, "text"));
         ladder->is_full && rest.length > 0;) {
        const struct slice line = terminal_take_line(&rest);

        terminal_line(stdout, "    %.*s", SLICE_PRINT(line));
    }
}

static void print_step(const json_t *record)
{
    const char *text = text_at(record, "text");
    const int name_length = (int)strcspn(text, "\n");
    const char *request = text + name_length + (text[name_length] != '\0');
    const char *version = strrchr(request, ' ') ?: request;

    terminal_line(stdout, "%*s* %.*s: %.*s", AXIS - TIME_WIDTH, "", name_length, text,
                  (int)(version - request), request);
}

static void print_record(struct ladder *ladder, json_t *call, const json_t *record)
{
    char when[TERMINAL_TIME_SIZE];

    if (is_event(record, "link"))
        return;
    terminal_time(number_at(record, "time_us") / 1000, when);
    if (call != ladder->last_call) {
        putchar('\n');
        terminal_line(stdout, "call %lld, %.10s UTC: %s", number_at(call, "number"), when,
                      text_at(call, "call_id") ?: "begun by the node");
    }
    ladder->last_call = call;
    printf("%.12s ", when + sizeof("2000-01-01"));
    if (is_event(record, "step"))
        print_step(record);
    else
        print_message(ladder, call, record);
}

void ladder_print(struct ladder *ladder, const json_t *record)
{
    print_record(ladder, call_of(ladder, record), record);
}

void ladder_free(struct ladder *ladder)
{
    json_decref(ladder->legs);
}

void ladder_print_by_call(const json_t *records, bool is_full)
{
    struct ladder ladder = {.is_full = is_full};
    json_t *sorted = json_array(); /* the records of each call, by its number */
    size_t i, j;
    json_t *record, *own;

    json_array_foreach(records, i, record) {
        const size_t number = number_at(call_of(&ladder, record), "number");

        while (json_array_size(sorted) <= number)
            json_array_append_new(sorted, json_array());
        json_array_append(json_array_get(sorted, number), record);
    }
    json_array_foreach(sorted, i, own)
        json_array_foreach(own, j, record)
            ladder_print(&ladder, record);
    json_decref(sorted);
    ladder_free(&ladder);
}
