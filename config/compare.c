/* Finds what a reload cannot change. */
#include <stdlib.h>
#include <string.h>

#include "config/file.h"

enum {
    LONGEST_NAME = 256
};

/* One setting in both files. Either node may be NULL. */
struct pair {
    struct settings_file *file;
    const config_setting_t *older;
    const config_setting_t *newer;
    const config_setting_t *near; /* in the newer file, for its line */
};

static void compare_members(struct pair group, const struct setting *table, const char *prefix);

static int length_of(const config_setting_t *list, const struct setting *setting)
{
    return list ? config_setting_length(list) : setting->fallback != NULL;
}

static const char *text_of(const config_setting_t *node, const struct setting *setting)
{
    if (!node)
        return setting->fallback ?: "";
    if (setting->kind == SETTING_BOOLEAN)
        return config_setting_get_bool(node) ? "true" : "false";
    return config_setting_get_string(node);
}

static long long number_of(const config_setting_t *node, const struct setting *setting)
{
    return node ? config_setting_get_int64(node) : strtoll(setting->fallback ?: "0", NULL, 10);
}

static bool is_same_value(struct pair pair, const struct setting *setting)
{
    if (setting->kind == SETTING_INTEGER)
        return number_of(pair.older, setting) == number_of(pair.newer, setting);
    const char *older = text_of(pair.older, setting);
    const char *newer = text_of(pair.newer, setting);
    /* A device's arguments name things of the host's, in which case matters. */
    const bool is_keyword =
        setting->kind == SETTING_CHOICE || (setting->kind == SETTING_PARSED && !strchr(older, '='));

    return (is_keyword ? strcasecmp : strcmp)(older, newer) == 0;
}

static void report(struct pair pair, const char *name)
{
    const struct source_position position =
        source_locate(&pair.file->source, pair.near ? config_setting_source_line(pair.near) : 1);

    settings_error_in(pair.file, position.path, position.line,
                      "%s has changed, which needs a restart; undo that, or restart", name);
}

static void compare_item(struct pair pair, const struct setting *setting, const char *name)
{
    char prefix[LONGEST_NAME];

    if (setting->kind != SETTING_GROUP) {
        if (!is_same_value(pair, setting))
            report(pair, name);
    } else if (setting->extend && !pair.older != !pair.newer) {
        report(pair, name); /* its presence turns something on */
    } else {
        snprintf(prefix, sizeof(prefix), "%.*s.", LONGEST_NAME - 2, name);
        compare_members(pair, setting->members, prefix);
    }
}

static void compare_list(struct pair list, const struct setting *setting, const char *name)
{
    const int length = length_of(list.newer, setting);
    char item_name[LONGEST_NAME];

    if (length != length_of(list.older, setting)) {
        report(list, name);
        return;
    }
    for (int i = 0; i < length; i++) {
        const config_setting_t *newer = list.newer ? config_setting_get_elem(list.newer, i) : NULL;

        snprintf(item_name, sizeof(item_name), "%.200s[%d]", name, i);
        compare_item((struct pair){list.file,
                                   list.older ? config_setting_get_elem(list.older, i) : NULL,
                                   newer, newer ?: list.near},
                     setting, item_name);
    }
}

static const config_setting_t *member_of(const config_setting_t *group, const struct setting *table,
                                         const struct setting *member)
{
    if (group && !config_setting_is_group(group))
        return member == table ? group : NULL; /* the short form */
    return group ? config_setting_get_member(group, member->name) : NULL;
}

static void compare_members(struct pair group, const struct setting *table, const char *prefix)
{
    for (const struct setting *setting = table; setting->name; setting++) {
        const config_setting_t *newer = member_of(group.newer, table, setting);
        const struct pair pair = {group.file, member_of(group.older, table, setting), newer,
                                  newer ?: group.near};
        char name[LONGEST_NAME];

        snprintf(name, sizeof(name), "%.190s%.60s", prefix, setting->name);
        if (!setting->is_live)
            (setting->list ? compare_list : compare_item)(pair, setting, name);
    }
}

int settings_compare(const struct settings_file *older, struct settings_file *newer,
                     const struct setting *table)
{
    const config_setting_t *root = config_root_setting(&newer->tree);

    compare_members((struct pair){newer, config_root_setting(&older->tree), root, root}, table, "");
    return settings_status(newer);
}
