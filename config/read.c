/* Walks a parsed file and a settings table together. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "config/file.h"
#include "config/suggestion.h"
#include "config/utf8.h"

struct any_list {
    char *items;
    size_t count;
};

static void read_members(struct settings_file *file, const config_setting_t *group,
                         const struct setting *declared, char *storage);
static void read_setting(struct settings_file *file, const config_setting_t *node,
                         const struct setting *setting, char *storage);

static size_t item_size(const struct setting *setting)
{
    switch (setting->kind) {
    case SETTING_BOOLEAN:
        return sizeof(bool);
    case SETTING_INTEGER:
    case SETTING_CHOICE:
        return sizeof(uint32_t);
    case SETTING_STRING:
    case SETTING_PATH:
        return sizeof(const char *);
    case SETTING_PARSED:
        return setting->format->size;
    default:
        return setting->size;
    }
}

static int libconfig_type(enum setting_kind kind)
{
    switch (kind) {
    case SETTING_BOOLEAN:
        return CONFIG_TYPE_BOOL;
    case SETTING_INTEGER:
        return CONFIG_TYPE_INT64;
    case SETTING_GROUP:
    case SETTING_MAP:
        return CONFIG_TYPE_GROUP;
    default:
        return CONFIG_TYPE_STRING;
    }
}

static const char *type_name(int type)
{
    switch (type) {
    case CONFIG_TYPE_BOOL:
        return "true or false";
    case CONFIG_TYPE_INT64:
        return "a whole number";
    case CONFIG_TYPE_FLOAT:
        return "a fraction";
    case CONFIG_TYPE_STRING:
        return "a string in double quotes";
    case CONFIG_TYPE_GROUP:
        return "a group in { }";
    default:
        return "a list";
    }
}

static void read_choice(struct settings_file *file, const config_setting_t *node,
                        const struct setting *setting, const char *text, uint32_t *value)
{
    struct suggestion suggestion = suggestion_start(text);

    for (uint32_t i = 0; setting->choices[i]; i++) {
        if (!strcasecmp(text, setting->choices[i])) {
            *value = i;
            return;
        }
        suggestion_consider(&suggestion, setting->choices[i]);
    }
    settings_node_error(file, node, "unknown value \"%s\"; %s", text,
                        suggestion_finish(&suggestion));
}

/* Stores a string from the file, or a default of any scalar kind. */
static void read_text(struct settings_file *file, const config_setting_t *node,
                      const struct setting *setting, const char *text, void *value)
{
    const char *problem;

    if (!*text) {
        settings_node_error(file, node, "the string is empty; give it a value");
        return;
    }
    switch (setting->kind) {
    case SETTING_BOOLEAN:
        *(bool *)value = !strcmp(text, "true");
        break;
    case SETTING_INTEGER:
        *(uint32_t *)value = strtoul(text, NULL, 10);
        break;
    case SETTING_CHOICE:
        read_choice(file, node, setting, text, value);
        break;
    case SETTING_PATH:
        *(const char **)value = settings_resolve(file, node, text);
        break;
    case SETTING_PARSED:
        problem = setting->format->parse(text, value);
        if (problem)
            settings_node_error(file, node, "\"%s\" %s", text, problem);
        break;
    default:
        *(const char **)value = text;
    }
}

static void read_integer(struct settings_file *file, const config_setting_t *node,
                         const struct setting *setting, uint32_t *value)
{
    int64_t number = config_setting_get_int64(node);

    if (number >= setting->minimum && number <= setting->maximum)
        *value = number;
    else if (number == INT64_MAX || number == INT64_MIN)
        settings_node_error(file, node, "the number is out of range; use %u to %u",
                            setting->minimum, setting->maximum);
    else
        settings_node_error(file, node, "%" PRId64 " is out of range; use %u to %u", number,
                            setting->minimum, setting->maximum);
}

static bool allocate_list(struct settings_file *file, size_t count, size_t size,
                          struct any_list *list, void *value)
{
    *list = (struct any_list){settings_allocate(file, count, size), count};
    if (list->items)
        memcpy(value, list, sizeof(*list));
    return list->items;
}

static void read_map(struct settings_file *file, const config_setting_t *node,
                     const struct setting *setting, void *value)
{
    struct any_list list;

    if (!allocate_list(file, config_setting_length(node), setting->size, &list, value))
        return;
    for (size_t i = 0; i < list.count; i++) {
        const config_setting_t *member = config_setting_get_elem(node, i);
        char *entry = list.items + i * setting->size;

        *(const char **)entry = config_setting_name(member);
        settings_remember(file, entry, member);
        read_setting(file, member, setting->members, entry);
    }
}

static void read_default(struct settings_file *file, const config_setting_t *group,
                         const struct setting *setting, char *storage);

static void read_short_form(struct settings_file *file, const config_setting_t *node,
                            const struct setting *table, char *storage)
{
    read_setting(file, node, table, storage);
    while ((++table)->name)
        read_default(file, node, table, storage);
}

static void read_item(struct settings_file *file, const config_setting_t *node,
                      const struct setting *setting, void *value)
{
    int expected = libconfig_type(setting->kind);

    settings_remember(file, value, node);
    if (setting->kind == SETTING_ROW)
        read_setting(file, node, setting->members, value);
    else if (setting->has_short_form && !config_setting_is_group(node))
        read_short_form(file, node, setting->members, value);
    else if (config_setting_type(node) != expected)
        settings_node_error(file, node, "found %s; write %s", type_name(config_setting_type(node)),
                            type_name(expected));
    else if (setting->kind == SETTING_BOOLEAN)
        *(bool *)value = config_setting_get_bool(node);
    else if (setting->kind == SETTING_INTEGER)
        read_integer(file, node, setting, value);
    else if (setting->kind == SETTING_GROUP)
        read_members(file, node, setting, value);
    else if (setting->kind == SETTING_MAP)
        read_map(file, node, setting, value);
    else if (setting->kind != SETTING_PATH && utf8_find_fault(config_setting_get_string(node)))
        settings_node_error(file, node, "the string is not UTF-8; save the file as UTF-8");
    else
        read_text(file, node, setting, config_setting_get_string(node), value);
}

static void read_setting(struct settings_file *file, const config_setting_t *node,
                         const struct setting *setting, char *storage)
{
    void *value = storage + setting->offset;
    struct any_list list;

    if (!setting->list) {
        read_item(file, node, setting, value);
        return;
    }
    settings_remember(file, value, node);
    if (!config_setting_is_list(node) && !config_setting_is_array(node))
        settings_node_error(file, node, "found %s; write a list in %s",
                            type_name(config_setting_type(node)), setting->members ? "( )" : "[ ]");
    else if (setting->required && config_setting_length(node) == 0)
        settings_node_error(file, node, "the list is empty; give it at least one item");
    else if (allocate_list(file, config_setting_length(node), item_size(setting), &list, value))
        for (size_t i = 0; i < list.count; i++)
            read_item(file, config_setting_get_elem(node, i), setting,
                      list.items + i * item_size(setting));
}

static void read_default(struct settings_file *file, const config_setting_t *group,
                         const struct setting *setting, char *storage)
{
    void *value = storage + setting->offset;
    struct any_list list;

    settings_remember(file, value, group);
    if (setting->required) {
        settings_node_error(file, group, "\"%s\" is missing; add it: %s", setting->name,
                            setting->help);
    } else if (setting->kind == SETTING_GROUP && !setting->list) {
        for (const struct setting *member = setting->members; member->name; member++)
            read_default(file, group, member, value);
    } else if (setting->fallback && !setting->list) {
        read_text(file, group, setting, setting->fallback, value);
    } else if (setting->fallback && allocate_list(file, 1, item_size(setting), &list, value)) {
        read_text(file, group, setting, setting->fallback, list.items);
    }
}

static void read_table(struct settings_file *file, const config_setting_t *group,
                       const struct setting *table, char *storage, bool required_too)
{
    for (const struct setting *setting = table; setting->name; setting++) {
        const config_setting_t *node = config_setting_get_member(group, setting->name);

        if (node)
            read_setting(file, node, setting, storage);
        else if (required_too || !setting->required)
            read_default(file, group, setting, storage);
    }
}

static bool is_declared(const struct setting *table, struct suggestion *suggestion)
{
    for (; table && table->name; table++) {
        if (!strcmp(table->name, suggestion->word))
            return true;
        suggestion_consider(suggestion, table->name);
    }
    return false;
}

static bool all_declared(struct settings_file *file, const config_setting_t *group,
                         const struct setting *table, const struct setting *extension)
{
    bool declared = true;

    for (int i = 0; i < config_setting_length(group); i++) {
        const config_setting_t *node = config_setting_get_elem(group, i);
        struct suggestion suggestion = suggestion_start(config_setting_name(node));

        if (!is_declared(table, &suggestion) && !is_declared(extension, &suggestion)) {
            settings_unknown(file, node, suggestion_finish(&suggestion));
            declared = false;
        }
    }
    return declared;
}

/* For a group whose other names are not known yet. Reports a near miss of a missing setting. */
static bool none_misspelt(struct settings_file *file, const config_setting_t *group,
                          const struct setting *table)
{
    for (int i = 0; i < config_setting_length(group); i++) {
        const config_setting_t *node = config_setting_get_elem(group, i);
        struct suggestion suggestion = suggestion_start(config_setting_name(node));

        if (is_declared(table, &suggestion) || !suggestion_is_close(&suggestion))
            continue;
        for (const struct setting *setting = table; setting->name; setting++) {
            if (setting->name == suggestion.nearest && setting->required &&
                !config_setting_get_member(group, setting->name)) {
                settings_unknown(file, node, suggestion_finish(&suggestion));
                return false;
            }
        }
    }
    return true;
}

/* A misspelt name is reported alone: the setting that it hides is not called missing as well. */
static void read_members(struct settings_file *file, const config_setting_t *group,
                         const struct setting *declared, char *storage)
{
    if (!declared->extend) {
        bool spelt_right = all_declared(file, group, declared->members, NULL);
        read_table(file, group, declared->members, storage, spelt_right);
        return;
    }

    void *extra = NULL;
    bool may_extend = none_misspelt(file, group, declared->members);

    read_table(file, group, declared->members, storage, may_extend);
    const struct setting *extension = may_extend ? declared->extend(file, storage, &extra) : NULL;
    if (extension) {
        bool spelt_right = all_declared(file, group, declared->members, extension);
        read_table(file, group, extension, extra, spelt_right);
    }
}

int settings_read(struct settings_file *file, const struct setting *table, void *storage)
{
    const struct setting root = {.kind = SETTING_GROUP, .members = table};

    file->root = storage;
    read_members(file, config_root_setting(&file->tree), &root, storage);
    return settings_status(file);
}

void *settings_root(const struct settings_file *file)
{
    return file->root;
}

void settings_set_scope(struct settings_file *file, const void *scope)
{
    file->scope = scope;
}

const void *settings_scope(const struct settings_file *file)
{
    return file->scope;
}
