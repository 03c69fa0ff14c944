#include "control/http/parameters.h"

#include <event2/buffer.h>

#include "control/http/response.h"
#include "control/reply.h"
#include "sipstack/message/syntax.h"

/* Parsing holds up the control lcore, so only an administrator may ask for much of it. */
enum {
    LONGEST_READERS_BODY = 256 << 10,
    LONGEST_STRANGERS_BODY = 16 << 10,
};

struct reading {
    const struct management_command *command;
    json_t *values;
    char problem[256];
};

/* Removes the text up to a separator, and that. */
static struct slice take_part(struct slice *text, char separator)
{
    const struct slice part =
        slice_between(text->data, slice_find(*text, separator) ?: slice_end(*text));

    *text = slice_after(*text, part.length);
    sip_take_char(text, separator);
    return part;
}

static struct slice pattern_of(const struct management_command *command)
{
    return slice_of(strchr(command->route, '/'));
}

static bool is_placeholder(struct slice segment)
{
    return segment.length > 2 && *segment.data == '{';
}

bool route_fits(const struct management_command *command, const char *path)
{
    struct slice pattern = pattern_of(command);
    struct slice rest = slice_of(path);

    while (pattern.length > 0 && rest.length > 0) {
        const struct slice wanted = take_part(&pattern, '/');
        const struct slice given = take_part(&rest, '/');

        if (is_placeholder(wanted) ? given.length == 0 : !slice_equal(wanted, given))
            return false;
    }
    return pattern.length + rest.length == 0;
}

bool route_has_parameter(const struct management_command *command, const char *name)
{
    char placeholder[128];

    snprintf(placeholder, sizeof(placeholder), "{%s}", name);
    return strstr(command->route, placeholder);
}

bool route_has_body(const struct management_command *command)
{
    return *command->route == 'P'; /* POST, PUT or PATCH */
}

__attribute__((format(printf, 2, 3))) static bool fail(struct reading *reading, const char *format,
                                                       ...)
{
    va_list values;

    va_start(values, format);
    vsnprintf(reading->problem, sizeof(reading->problem), format, values);
    va_end(values);
    return false;
}

static const struct command_parameter *find(struct reading *reading, struct slice name)
{
    for (const struct command_parameter *parameter = reading->command->parameters; parameter->name;
         parameter++)
        if (slice_equal(name, slice_of(parameter->name)))
            return parameter;
    fail(reading, "there is no parameter \"%.*s\"", SLICE_PRINT(slice_head(name, 100)));
    return NULL;
}

static bool is_list_of(const json_t *value, json_type type)
{
    for (size_t i = 0; i < json_array_size(value); i++)
        if (json_typeof(json_array_get(value, i)) != type)
            return false;
    return json_is_array(value);
}

/* Takes the value, which may be NULL. */
static bool set(struct reading *reading, const struct command_parameter *parameter, json_t *value)
{
    const struct {
        bool fits;
        const char *wanted;
    } kinds[] = {
        [PARAMETER_TEXT] = {json_is_string(value), "a string in UTF-8"},
        [PARAMETER_NUMBER] = {json_is_integer(value), "a whole number"},
        [PARAMETER_FLAG] = {json_is_boolean(value), "true or false"},
        [PARAMETER_TEXTS] = {is_list_of(value, JSON_STRING), "a list of strings"},
        [PARAMETER_OBJECTS] = {is_list_of(value, JSON_OBJECT), "a list of objects"},
        [PARAMETER_BODY] = {json_is_object(value), "an object"},
    };
    const bool is_repeated = json_object_get(reading->values, parameter->name);

    if (kinds[parameter->kind].fits && !is_repeated)
        return json_object_set_new(reading->values, parameter->name, value) == 0;
    json_decref(value);
    return is_repeated
               ? fail(reading, "\"%s\" is given twice", parameter->name)
               : fail(reading, "\"%s\" must be %s", parameter->name, kinds[parameter->kind].wanted);
}

static bool set_encoded(struct reading *reading, struct slice name, struct slice encoded,
                        bool is_in_query)
{
    const struct command_parameter *parameter = find(reading, name);
    char *copy = parameter ? strndup(encoded.data ?: "", encoded.length) : NULL;
    size_t length;
    char *text = copy ? evhttp_uridecode(copy, is_in_query, &length) : NULL;
    json_t *value = NULL;

    if (text && strlen(text) == length)
        value = parameter->kind == PARAMETER_TEXT ? json_string(text)
                                                  : json_loads(text, JSON_DECODE_ANY, NULL);
    free(copy);
    free(text);
    return parameter && set(reading, parameter, value);
}

static bool read_path(struct reading *reading, struct slice path)
{
    for (struct slice pattern = pattern_of(reading->command); pattern.length > 0;) {
        const struct slice wanted = take_part(&pattern, '/');
        const struct slice given = take_part(&path, '/');

        if (is_placeholder(wanted) &&
            !set_encoded(reading, (struct slice){wanted.data + 1, wanted.length - 2}, given, false))
            return false;
    }
    return true;
}

static bool read_query(struct reading *reading, struct slice query)
{
    while (query.length > 0) {
        struct slice value = take_part(&query, '&');
        const struct slice name = take_part(&value, '=');

        if (!set_encoded(reading, name, value, true))
            return false;
    }
    return true;
}

static bool read_members(struct reading *reading, json_t *body)
{
    const char *name;
    json_t *value;

    for (const struct command_parameter *parameter = reading->command->parameters; parameter->name;
         parameter++)
        if (parameter->kind == PARAMETER_BODY)
            return set(reading, parameter, json_incref(body));
    json_object_foreach(body, name, value) {
        const struct command_parameter *parameter = find(reading, slice_of(name));

        if (!parameter || !set(reading, parameter, json_incref(value)))
            return false;
    }
    return true;
}

static bool read_body(struct reading *reading, struct evbuffer *bytes)
{
    const size_t length = evbuffer_get_length(bytes);
    json_error_t error;

    if (length == 0)
        return true;
    json_t *body = json_loadb((const char *)evbuffer_pullup(bytes, -1), length,
                              JSON_REJECT_DUPLICATES, &error);
    const bool is_read = json_is_object(body) ? read_members(reading, body)
                                              : fail(reading, "the body is not a JSON object%s%s",
                                                     body ? "" : ": ", body ? "" : error.text);

    json_decref(body);
    return is_read;
}

static bool is_complete(struct reading *reading)
{
    for (const struct command_parameter *parameter = reading->command->parameters; parameter->name;
         parameter++)
        if (parameter->is_required && !json_object_get(reading->values, parameter->name))
            return fail(reading, "\"%s\" is missing", parameter->name);
    return true;
}

json_t *parameters_read(const struct management_command *command, const char *path,
                        struct evhttp_request *request)
{
    const char *type =
        evhttp_find_header(evhttp_request_get_input_headers(request), "Content-Type");
    const char *query = evhttp_uri_get_query(evhttp_request_get_evhttp_uri(request));
    struct evbuffer *body = evhttp_request_get_input_buffer(request);

    if (command->access != COMMAND_ADMIN &&
        evbuffer_get_length(body) >
            (command->access == COMMAND_READ ? LONGEST_READERS_BODY : LONGEST_STRANGERS_BODY)) {
        http_refuse(request, HTTP_ENTITYTOOLARGE, "the body is too large for this route");
        return NULL;
    }
    /* A form of another site can send any other type without the browser's asking first. */
    if (evbuffer_get_length(body) > 0 &&
        strncasecmp(type ?: "", "application/json", strlen("application/json")) != 0) {
        http_refuse(request, HTTP_UNSUPPORTED_TYPE, "the body must be application/json");
        return NULL;
    }
    struct reading reading = {
        command, json_pack("{ssss*}", "command", command->name, "action", command->action),
        "out of memory"};

    if (read_path(&reading, slice_of(path)) && read_query(&reading, slice_of(query)) &&
        read_body(&reading, body) && is_complete(&reading))
        return reading.values;
    json_decref(reading.values);
    http_refuse(request, HTTP_BADREQUEST, reading.problem);
    return NULL;
}
