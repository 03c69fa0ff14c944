#include "container/overload/settings.h"

#include "sipstack/message/status.h"
#include "sipstack/message/syntax.h"

static const char *parse_method(const char *text, void *value)
{
    *(const char **)value = text;
    return sip_is_token(slice_of(text)) ? NULL : "is not one method; give each its own quotes";
}

/* RFC 3326 §2 */
static const char *parse_reason(const char *text, void *value)
{
    struct slice rest = slice_of(text);
    struct sip_parameter parameter;
    int error = sip_take(&rest, SIP_CLASS_TOKEN).length > 0 ? 0 : -EBADMSG;

    *(const char **)value = text;
    while (!error)
        error = sip_take_parameter(&rest, &parameter);
    return error == -ENOENT && !slice_has_line_break(slice_of(text))
               ? NULL
               : "is not a value of Reason; write one such as \"Q.850;cause=42\"";
}

static const char *parse_number(const char *text, void *value)
{
    const char *digits = text + (*text == '+');

    *(const char **)value = text;
    return *digits && !digits[strspn(digits, "0123456789*#")] &&
                   strlen(text) <= EMERGENCY_LONGEST_NUMBER
               ? NULL
               : "is not a number; write it as it is dialled, without separators, such as \"112\"";
}

static const char *parse_priority(const char *text, void *value)
{
    *(const char **)value = text;
    return sip_is_token(slice_of(text))
               ? NULL
               : "is not a namespace or a priority; write one such as \"esnet\" or \"ets.0\"";
}

static const struct setting_format method_format = {"method", sizeof(const char *), parse_method};
static const struct setting_format reason_format = {"string", sizeof(const char *), parse_reason};
static const struct setting_format number_format = {"number", sizeof(const char *), parse_number};
static const struct setting_format priority_format = {"token", sizeof(const char *),
                                                      parse_priority};

static const struct setting refusal_table[] = {
    {SETTING(struct refusal_settings, methods, SETTING_PARSED), .format = &method_format,
     .list = true, .help = "The methods that it applies to. Without it, all."},
    {SETTING(struct refusal_settings, code, SETTING_INTEGER), .fallback = "503", .minimum = 400,
     .maximum = 699, .help = "The status code."},
    {SETTING(struct refusal_settings, reason, SETTING_PARSED), .format = &reason_format,
     .help = "The value of a Reason header, such as `\"Q.850;cause=42\"`."},
    {SETTING(struct refusal_settings, retry_after_s, SETTING_INTEGER), .fallback = "0",
     .maximum = 86400, .help = "In place of `overload.retry_after_s`, unless it is 0."},
    {0},
};

const struct setting overload_settings_table[] = {
    {SETTING(struct overload_settings, queue_delay_ms, SETTING_INTEGER), .fallback = "300",
     .maximum = 30000,
     .help = "How long a new request may wait behind the messages of existing calls, before it is "
             "refused. With 0, messages are served as they come."},
    {SETTING(struct overload_settings, memory_percent, SETTING_INTEGER), .fallback = "100",
     .minimum = 1, .maximum = 100,
     .help = "New requests are refused once a worker's pool, or one of its tables, holds this much "
             "of what `capacity` sized it for."},
    {SETTING(struct overload_settings, retry_after_s, SETTING_INTEGER), .fallback = "5",
     .maximum = 86400, .help = "The least Retry-After of a refusal. 0 leaves the header out."},
    {SETTING(struct overload_settings, retry_spread_s, SETTING_INTEGER), .fallback = "5",
     .maximum = 86400,
     .help = "Up to this much is added to it, so that senders do not all come back at once."},
    {SETTING(struct overload_settings, refusals, SETTING_GROUP), .list = true,
     .members = refusal_table, .size = sizeof(struct refusal_settings),
     .help = "How new requests are refused. The first that applies is used; with none, 503."},
    {0},
};

const struct setting emergency_settings_table[] = {
    {SETTING(struct emergency_settings, numbers, SETTING_PARSED), .format = &number_format,
     .list = true, .help = "Numbers that make a call an emergency, as `urn:service:sos` does."},
    {SETTING(struct emergency_settings, resource_priorities, SETTING_PARSED),
     .format = &priority_format, .list = true,
     .help = "The namespaces, or whole values, of Resource-Priority that do so from a trusted "
             "peer. Without it, any."},
    {0},
};

void overload_settings_check(struct settings_file *file, const struct overload_settings *settings)
{
    for (size_t i = 0; i < settings->refusals.count; i++) {
        const struct refusal_settings *refusal = &settings->refusals.items[i];

        if (sip_status_is_challenge(refusal->code))
            settings_error(file, &refusal->code,
                           "%u would have to carry a challenge; use a code such as 503 or 480",
                           refusal->code);
    }
}
