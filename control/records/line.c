#include "control/records/line.h"

#include <time.h>

#include "control/records/text.h"
#include "sipstack/message/uri.h"
#include "sipstack/reason.h"

enum {
    DAY_MS = 86400 * 1000,
    SERIAL_DIGITS = 12,
};

static const char *const cause_names[] = {
    [RECORD_UNSEEN] = "unseen",       [RECORD_BYE] = "bye",
    [RECORD_EXPIRED] = "expired",     [RECORD_LOST] = "lost",
    [RECORD_CANCELLED] = "cancelled", [RECORD_REJECTED] = "rejected",
    [RECORD_REFUSED] = "refused",     [RECORD_TIMEOUT] = "timeout",
    [RECORD_STOPPED] = "stopped",
};

static const char *const party_names[] = {
    [RECORD_CALLER] = "caller",
    [RECORD_CALLEE] = "callee",
    [RECORD_NODE] = "node",
};

struct line {
    struct writer *writer;
    const struct record_style *style;
    bool is_json;
    bool is_heading;
    bool has_field;
    uint64_t day; /* that `date` is of, plus 1 */
    struct tm date;
};

/* Returns true if the field's value is to follow. */
static inline bool begin_field(struct line *line, struct slice name, bool has_value)
{
    struct writer *writer = line->writer;

    if (line->has_field)
        writer_put_char(writer, ',');
    line->has_field = true;
    if (line->is_heading) {
        writer_put(writer, name);
        return false;
    }
    if (line->is_json) {
        writer_put_char(writer, '"');
        writer_put(writer, name);
        writer_put(writer, SLICE("\":"));
        if (!has_value)
            writer_put(writer, SLICE("null"));
    }
    return has_value;
}

static void put_number(struct line *line, struct slice name, bool has_value, uint32_t number)
{
    if (begin_field(line, name, has_value))
        writer_put_number(line->writer, number);
}

static void put_text(struct line *line, struct slice name, struct slice text)
{
    if (begin_field(line, name, text.length > 0))
        (line->is_json ? record_text_write_json : record_text_write_csv)(line->writer, text);
}

/* For text of the node's own making, which needs no escapes. */
static void put_word(struct line *line, struct slice name, struct slice word)
{
    if (!begin_field(line, name, word.length > 0))
        return;
    if (line->is_json)
        writer_put_char(line->writer, '"');
    writer_put(line->writer, word);
    if (line->is_json)
        writer_put_char(line->writer, '"');
}

static void store_digits(char *digits, size_t count, unsigned number)
{
    for (; count > 0; number /= 10)
        digits[--count] = (char)('0' + number % 10);
}

/* RFC 3339, in UTC. */
static void put_time(struct line *line, struct slice name, bool has_value, uint64_t clock_ms)
{
    const uint64_t time_ms = line->style->epoch_ms + clock_ms;
    const unsigned in_day_ms = time_ms % DAY_MS;
    char text[] = "YYYY-MM-DDThh:mm:ss.sssZ";

    if (!has_value) {
        begin_field(line, name, false);
        return;
    }
    if (line->day != time_ms / DAY_MS + 1) {
        line->day = time_ms / DAY_MS + 1;
        gmtime_r(&(time_t){(time_t)(time_ms / 1000)}, &line->date);
    }
    store_digits(text, 4, line->date.tm_year + 1900);
    store_digits(text + 5, 2, line->date.tm_mon + 1);
    store_digits(text + 8, 2, line->date.tm_mday);
    store_digits(text + 11, 2, in_day_ms / 3600000);
    store_digits(text + 14, 2, in_day_ms / 60000 % 60);
    store_digits(text + 17, 2, in_day_ms / 1000 % 60);
    store_digits(text + 20, 3, in_day_ms % 1000);
    put_word(line, name, (struct slice){text, sizeof(text) - 1});
}

static void put_id(struct line *line, uint64_t serial)
{
    char text[32];
    struct writer id = writer_on(text, sizeof(text));

    writer_put_hex(&id, line->style->run, 16);
    writer_put_char(&id, '-');
    writer_put_hex(&id, serial, SERIAL_DIGITS);
    put_word(line, SLICE("id"), writer_text(&id));
}

static void put_endpoint(struct line *line, struct slice name, const struct endpoint *endpoint)
{
    char text[ENDPOINT_TEXT_SIZE];

    put_word(line, name, endpoint->port ? slice_of(endpoint_format(endpoint, text)) : SLICE_NONE);
}

/* A telephone number's own parameters are left out (RFC 3261 §19.1.6). */
static void put_user(struct line *line, struct slice name, struct slice text)
{
    struct sip_uri uri;
    const struct slice user =
        text.length > 0 && sip_uri_parse(text, &uri) == 0 ? uri.user : SLICE_NONE;
    const char *semicolon = slice_find(user, ';');

    put_text(line, name, semicolon ? slice_between(user.data, semicolon) : user);
}

/* Without the quotes and backslashes of RFC 3261 §25.1. It may have been cut short. */
static void put_display_name(struct line *line, struct slice name, struct slice text)
{
    char plain[RECORD_LONGEST_TEXT];
    size_t length = 0;

    if (!slice_starts_with(text.length > 0 ? text : SLICE(""), SLICE("\""))) {
        put_text(line, name, text);
        return;
    }
    for (size_t i = 1; i < text.length && text.data[i] != '"'; i++) {
        i += text.data[i] == '\\' && i + 1 < text.length;
        plain[length++] = text.data[i];
    }
    put_text(line, name, (struct slice){plain, length});
}

static struct slice application_at(const struct line *line, struct slice chain, size_t index)
{
    uint16_t application;

    memcpy(&application, chain.data + index * sizeof(application), sizeof(application));
    return slice_of(line->style->application_names[application]);
}

static void put_chain(struct line *line, struct slice chain)
{
    const size_t count = chain.length / sizeof(uint16_t);
    char text[RECORD_LONGEST_TEXT];
    struct writer names = writer_on(text, sizeof(text));

    if (!line->is_json) {
        for (size_t i = 0; i < count; i++) {
            writer_put(&names, i > 0 ? SLICE(" ") : SLICE_NONE);
            writer_put(&names, application_at(line, chain, i));
        }
        put_text(line, SLICE("chain"), writer_text(&names));
        return;
    }
    begin_field(line, SLICE("chain"), true);
    writer_put_char(line->writer, '[');
    for (size_t i = 0; i < count; i++) {
        writer_put(line->writer, i > 0 ? SLICE(",") : SLICE_NONE);
        record_text_write_json(line->writer, application_at(line, chain, i));
    }
    writer_put_char(line->writer, ']');
}

/* Within a version, fields are only ever added, and at the end. */
static void put_fields(struct line *line, uint64_t serial, const struct record *record)
{
    const struct record_facts *facts = &record->facts;
    const struct slice *texts = record->texts;
    const bool has_end = facts->cause != RECORD_UNSEEN;

    put_number(line, SLICE("version"), true, RECORD_FORMAT_VERSION);
    put_id(line, serial);
    put_text(line, SLICE("node"), slice_of(line->style->node));
    put_time(line, SLICE("start_time"), true, facts->start_ms);
    put_time(line, SLICE("ring_time"), facts->has_rung, facts->ring_ms);
    put_time(line, SLICE("answer_time"), facts->is_answered, facts->answer_ms);
    put_time(line, SLICE("end_time"), has_end, facts->end_ms);
    put_number(line, SLICE("duration_ms"), has_end,
               facts->is_answered ? facts->end_ms - facts->answer_ms : 0);

    put_user(line, SLICE("caller"), texts[RECORD_FROM]);
    put_user(line, SLICE("callee"), texts[RECORD_URI]);
    put_text(line, SLICE("from"), texts[RECORD_FROM]);
    put_display_name(line, SLICE("from_name"), texts[RECORD_FROM_NAME]);
    put_text(line, SLICE("asserted"), texts[RECORD_ASSERTED]);
    put_text(line, SLICE("to"), texts[RECORD_TO]);

    put_text(line, SLICE("call_id"), texts[RECORD_CALL_ID]);
    put_text(line, SLICE("uri"), texts[RECORD_URI]);
    put_endpoint(line, SLICE("source"), &facts->source);
    put_word(line, SLICE("transport"),
             facts->source.port ? slice_of(transport_name(facts->transport)) : SLICE_NONE);
    put_text(line, SLICE("in_trunk"), texts[RECORD_IN_TRUNK]);
    put_chain(line, texts[RECORD_CHAIN]);

    put_number(line, SLICE("branches"), true, facts->branches);
    put_text(line, SLICE("out_call_id"), texts[RECORD_OUT_CALL_ID]);
    put_text(line, SLICE("out_uri"), texts[RECORD_OUT_URI]);
    put_endpoint(line, SLICE("destination"), &facts->destination);
    put_text(line, SLICE("out_trunk"), texts[RECORD_OUT_TRUNK]);
    put_number(line, SLICE("out_status"), facts->out_status, facts->out_status);

    put_number(line, SLICE("status"), facts->status, facts->status);
    put_number(line, SLICE("q850"), facts->q850, facts->q850);
    put_word(line, SLICE("cause"), slice_of(cause_names[facts->cause]));
    put_word(line, SLICE("ended_by"), slice_of(party_names[facts->ended_by]));
    put_word(line, SLICE("refusal"),
             facts->refusal ? slice_of(sip_reasons[facts->refusal].counter) : SLICE_NONE);
}

void record_write_heading(struct writer *writer, const struct record_style *style)
{
    if (style->format != RECORDS_CSV)
        return;
    put_fields(&(struct line){writer, style, .is_heading = true}, 0, &(struct record){0});
    writer_put(writer, SLICE("\r\n"));
}

void record_write_line(struct writer *writer, const struct record_style *style, uint64_t serial,
                       const struct record *record)
{
    struct line line = {writer, style, .is_json = style->format == RECORDS_JSON_LINES};

    if (line.is_json)
        writer_put_char(writer, '{');
    put_fields(&line, serial, record);
    writer_put(writer, line.is_json ? SLICE("}\n") : SLICE("\r\n"));
}
