#include "control/http/openapi.h"

#include "control/http/api.h"
#include "control/http/parameters.h"

static json_t *schema_of(const struct command_parameter *parameter)
{
    static const char *const types[][2] = {
        [PARAMETER_TEXT] = {"string"},
        [PARAMETER_NUMBER] = {"integer"},
        [PARAMETER_FLAG] = {"boolean"},
        [PARAMETER_TEXTS] = {"array", "string"},
        [PARAMETER_OBJECTS] = {"array", "object"},
        [PARAMETER_BODY] = {"object"},
    };
    const char *item = types[parameter->kind][1];

    return json_pack("{ssssso*}", "type", types[parameter->kind][0], "description",
                     parameter->help ?: "", "items", item ? json_pack("{ss}", "type", item) : NULL);
}

static json_t *as_content(json_t *schema)
{
    return json_pack("{s{so}}", "application/json", "schema", schema);
}

static json_t *list_parameters(const struct management_command *command)
{
    json_t *all = json_array();

    for (const struct command_parameter *parameter = command->parameters; parameter->name;
         parameter++) {
        const bool is_in_path = route_has_parameter(command, parameter->name);

        if (is_in_path || !route_has_body(command))
            json_array_append_new(all, json_pack("{sssssbso}", "name", parameter->name, "in",
                                                 is_in_path ? "path" : "query", "required",
                                                 is_in_path || parameter->is_required, "schema",
                                                 schema_of(parameter)));
    }
    return all;
}

/* NULL if it takes none. */
static json_t *describe_body(const struct management_command *command)
{
    json_t *properties = json_object();
    json_t *required = json_array();
    json_t *schema = NULL;

    for (const struct command_parameter *parameter = command->parameters;
         route_has_body(command) && parameter->name; parameter++) {
        if (route_has_parameter(command, parameter->name))
            continue;
        if (parameter->kind == PARAMETER_BODY)
            schema = schema_of(parameter);
        json_object_set_new(properties, parameter->name, schema_of(parameter));
        if (parameter->is_required)
            json_array_append_new(required, json_string(parameter->name));
    }
    const bool is_required = json_array_size(required) > 0;

    if (!schema && json_object_size(properties) > 0)
        schema = json_pack("{sssOsO*sb}", "type", "object", "properties", properties, "required",
                           is_required ? required : NULL, "additionalProperties", false);
    json_decref(properties);
    json_decref(required);
    return schema ? json_pack("{sbso}", "required", is_required, "content", as_content(schema))
                  : NULL;
}

static json_t *describe_responses(void)
{
    json_t *error = json_pack("{sss{s{ss}s{ss}s{sss{ss}}}s[s]}", "type", "object", "properties",
                              "error", "type", "string", "kind", "type", "string", "problems",
                              "type", "array", "items", "type", "string", "required", "error");

    return json_pack(
        "{s{ssso}s{ssso}}", "200", "description", "What `tandemctl --json` prints.", "content",
        as_content(json_pack("{ss}", "type", "object")), "default", "description",
        "400 for a bad request, 401 and 403 for a missing or a weaker token, 404, or 503.",
        "content", as_content(error));
}

static json_t *describe_operation(const struct management_command *command)
{
    static const char *const roles[] = {[COMMAND_ADMIN] = "admin",
                                        [COMMAND_READ] = "read",
                                        [COMMAND_SUBSCRIBER] = "subscriber",
                                        [COMMAND_ANYONE] = "anyone"};

    return json_pack(
        "{sos[s]sssssoso*soso*}", "operationId",
        json_sprintf("%s%s%s", command->name, command->action ? "-" : "", command->action ?: ""),
        "tags", command->name, "summary", command->help, "x-role", roles[command->access],
        "parameters", list_parameters(command), "requestBody", describe_body(command), "responses",
        describe_responses(), "security", command->access == COMMAND_ANYONE ? json_array() : NULL);
}

json_t *openapi_describe(const struct management_command *commands)
{
    json_t *paths = json_object();

    for (const struct management_command *command = commands; command->name; command++) {
        const char *path = strchr(command->route, '/');
        char method[sizeof("DELETE")] = "";

        for (size_t i = 0; i + 1 < sizeof(method) && command->route[i] != ' '; i++)
            method[i] = ascii_lower(command->route[i]);
        if (!json_object_get(paths, path))
            json_object_set_new(paths, path, json_object());
        json_object_set_new(json_object_get(paths, path), method, describe_operation(command));
    }
    return json_pack("{sss{ssss}s[{ss}]s[{s[]}]s{s{s{ssss}}}so}", "openapi", "3.0.3", "info",
                     "title", "Tandem", "version", TANDEM_VERSION, "servers", "url", API_PREFIX,
                     "security", "token", "components", "securitySchemes", "token", "type", "http",
                     "scheme", "bearer", "paths", paths);
}
