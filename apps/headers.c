/* A proxy that removes, rewrites and adds headers. */
#include <ctype.h>

#include "container/app.h"

#define TOKEN "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-.!%*_+`'~"

enum {
    MAX_NAME = 64,
    MAX_REWRITTEN = 8192,
};

struct header_line {
    char name[MAX_NAME];
    struct slice value;
};

struct rewrite {
    const char *header;
    const char *match;
    const char *replace;
    const struct regex *regex;
};

struct status_range {
    unsigned first;
    unsigned last;
};

struct headers_settings {
    SETTING_LIST(const char *) remove;
    SETTING_LIST(struct rewrite) rewrite;
    SETTING_LIST(struct header_line) add;
    SETTING_LIST(const char *) methods;
    bool requests;
    SETTING_LIST(struct status_range) responses;
    bool record_route;
};

static bool has_control_characters(const char *text)
{
    for (; *text; text++)
        if (iscntrl((unsigned char)*text) && *text != '\t')
            return true;
    return false;
}

static const char *parse_name(const char *text, void *value)
{
    *(const char **)value = text;
    return text[strspn(text, TOKEN)] ? "is not a single name; write it without spaces or a colon"
                                     : NULL;
}

static const char *parse_line(const char *text, void *value)
{
    struct header_line *line = value;
    const size_t length = strspn(text, TOKEN);
    const char *colon = text + length + strspn(text + length, " \t");

    if (length == 0 || *colon != ':')
        return "is not a header line; write one such as \"X-Edge: edge1\"";
    if (length >= sizeof(line->name))
        return "has too long a name; the limit is 63 letters";
    if (has_control_characters(text))
        return "holds a line end or another control character; give each line its own quotes";
    memcpy(line->name, text, length);
    line->value = slice_of(colon + 1 + strspn(colon + 1, " \t"));
    return NULL;
}

static const char *parse_statuses(const char *text, void *value)
{
    struct status_range *range = value;
    uint32_t status;

    if (!strcasecmp(text, "all"))
        *range = (struct status_range){100, 699};
    else if (*text >= '1' && *text <= '6' && !strcasecmp(text + 1, "xx"))
        *range = (struct status_range){(*text - '0') * 100, (*text - '0') * 100 + 99};
    else if (slice_to_number(slice_of(text), 699, &status) && status >= 100)
        *range = (struct status_range){status, status};
    else
        return "is not a status; write one such as \"486\", a class such as \"2xx\", or \"all\"";
    return NULL;
}

static const struct setting_format name_format = {"name", sizeof(const char *), parse_name};
static const struct setting_format line_format = {"header line", sizeof(struct header_line),
                                                  parse_line};
static const struct setting_format status_format = {"status", sizeof(struct status_range),
                                                    parse_statuses};

static const struct setting rewrite_table[] = {
    {SETTING(struct rewrite, header, SETTING_PARSED), .format = &name_format, .required = true,
     .help = "The header whose lines are rewritten."},
    {SETTING(struct rewrite, match, SETTING_STRING), .required = true,
     .help = "A regular expression. Its first match in each line's value is replaced."},
    {SETTING(struct rewrite, replace, SETTING_STRING),
     .help = "The new text, with `$1` to `$9` for groups. Without it, the match is deleted. A line "
             "that is left empty is removed."},
    {0},
};

static const struct setting settings_table[] = {
    {SETTING(struct headers_settings, remove, SETTING_PARSED), .format = &name_format, .list = true,
     .help = "Headers to remove. This comes first."},
    {SETTING(struct headers_settings, rewrite, SETTING_GROUP), .members = rewrite_table,
     .size = sizeof(struct rewrite), .list = true, .help = "Changes to values, made in order."},
    {SETTING(struct headers_settings, add, SETTING_PARSED), .format = &line_format, .list = true,
     .help = "Lines to add, such as `\"X-Edge: edge1\"`. This comes last."},
    {SETTING(struct headers_settings, methods, SETTING_PARSED), .format = &name_format,
     .list = true, .help = "The methods whose requests and responses are edited. Without it, all."},
    {SETTING(struct headers_settings, requests, SETTING_BOOLEAN), .fallback = "true",
     .help = "Edit requests, both initial and within dialogs."},
    {SETTING(struct headers_settings, responses, SETTING_PARSED), .format = &status_format,
     .list = true, .help = "The responses to edit: such as `\"486\"`, `\"2xx\"` or `\"all\"`."},
    {SETTING(struct headers_settings, record_route, SETTING_BOOLEAN), .fallback = "true",
     .help = "Stay on the path of dialogs, to edit their later messages too."},
    {0},
};

static void check_name(struct settings_file *file, const void *setting, const char *name)
{
    if (sip_header_is_system(name))
        settings_error(file, setting,
                       "\"%s\" is a system header, which only the node itself may change", name);
}

static void check_rewrite(struct settings_file *file, struct rewrite *rewrite)
{
    check_name(file, &rewrite->header, rewrite->header);
    rewrite->regex = regex_from_setting(file, &rewrite->match, REGEX_ANYWHERE);
    if (!rewrite->replace)
        rewrite->replace = "";
    if (!rewrite->regex)
        return;

    const char *problem = regex_check_replacement(rewrite->regex, rewrite->replace);
    if (has_control_characters(rewrite->replace))
        settings_error(file, &rewrite->replace,
                       "the text holds a line end or another control character");
    else if (problem)
        settings_error(file, &rewrite->replace, "\"%s\" %s", rewrite->replace, problem);
}

static void check(struct settings_file *file, void *storage)
{
    struct headers_settings *settings = storage;

    for (size_t i = 0; i < settings->remove.count; i++)
        check_name(file, &settings->remove.items[i], settings->remove.items[i]);
    for (size_t i = 0; i < settings->rewrite.count; i++)
        check_rewrite(file, &settings->rewrite.items[i]);
    for (size_t i = 0; i < settings->add.count; i++)
        check_name(file, &settings->add.items[i], settings->add.items[i].name);
    if (!settings->requests && settings->responses.count == 0)
        settings_error(file, &settings->requests,
                       "nothing is left to edit; list some \"responses\"");
}

/* An absent header needs no edit, and a Contact that is a dialog's target is left as it is. */
static int unless_harmless(int error)
{
    return error == -ENOENT || error == -EPERM ? 0 : error;
}

static int rewrite_line(struct sip_message *message, const struct rewrite *rewrite, size_t index)
{
    char text[MAX_REWRITTEN];
    struct writer value = writer_on(text, sizeof(text));
    int error = regex_substitute(rewrite->regex, sip_header_get(message, rewrite->header, index),
                                 rewrite->replace, &value);

    if (error)
        return error;
    /* The old value may have been folded. */
    for (char *c = text; c < value.cursor; c++)
        if (*c == '\r' || *c == '\n')
            *c = ' ';
    return sip_header_replace(message, rewrite->header, index,
                              value.cursor > text ? writer_text(&value) : SLICE_NONE);
}

/* From the last line up, so that removing one does not move those still to come. */
static int rewrite_header(struct sip_message *message, const struct rewrite *rewrite)
{
    size_t count = 0;
    int error = 0;

    while (sip_header_get(message, rewrite->header, count).data)
        count++;
    while (!error && count-- > 0)
        error = unless_harmless(rewrite_line(message, rewrite, count));
    return error;
}

static bool takes_method(const struct headers_settings *settings, const struct sip_message *message)
{
    for (size_t i = 0; i < settings->methods.count; i++)
        if (slice_equal_nocase(slice_of(settings->methods.items[i]), sip_message_method(message)))
            return true;
    return settings->methods.count == 0;
}

static int edit(const struct headers_settings *settings, struct sip_message *message)
{
    int error = 0;

    if (!message || !takes_method(settings, message))
        return 0;
    for (size_t i = 0; !error && i < settings->remove.count; i++)
        error = unless_harmless(sip_header_remove(message, settings->remove.items[i]));
    for (size_t i = 0; !error && i < settings->rewrite.count; i++)
        error = rewrite_header(message, &settings->rewrite.items[i]);
    for (size_t i = 0; !error && i < settings->add.count; i++)
        error = unless_harmless(
            sip_header_add(message, settings->add.items[i].name, settings->add.items[i].value));
    return error;
}

static int edit_request(struct app_session *session, struct sip_request *request)
{
    const struct headers_settings *settings = app_settings(session);

    return settings->requests ? edit(settings, sip_request_message(request)) : 0;
}

static int on_request(struct app_session *session, struct sip_request *request)
{
    const struct headers_settings *settings = app_settings(session);
    int error = edit_request(session, request);

    if (error)
        return error;
    proxy_set_record_route(request, settings->record_route);
    proxy_set_recurse(request, false);
    return proxy_to(request, NULL);
}

static int on_response(struct app_session *session, struct sip_response *response)
{
    const struct headers_settings *settings = app_settings(session);
    const unsigned status = sip_response_status(response);

    for (size_t i = 0; i < settings->responses.count; i++)
        if (status >= settings->responses.items[i].first &&
            status <= settings->responses.items[i].last)
            return edit(settings, sip_response_message(response));
    return 0;
}

const struct app_type headers_application = {
    .name = "headers",
    .help = "A proxy that removes, rewrites and adds headers.",
    .settings = settings_table,
    .settings_size = sizeof(struct headers_settings),
    .check = check,
    .takes_unknown_dialogs = true,
    .handlers =
        {
            .on_request = on_request,
            .on_subsequent_request = edit_request,
            .on_response = on_response,
        },
};
