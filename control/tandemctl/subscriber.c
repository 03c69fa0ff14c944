/* `tandemctl subscriber add`, `set`, `show`, `list` and `delete`. */
#include <string.h>

#include "control/tandemctl/bindings.h"
#include "control/tandemctl/command.h"
#include "control/tandemctl/memory.h"
#include "control/tandemctl/password.h"

enum {
    ADD_OPTIONS =
        OPTION_BIT(PASSWORD) | OPTION_BIT(PASSWORD_STDIN) | OPTION_BIT(ROLE) | OPTION_BIT(FEATURE),
    SET_OPTIONS = ADD_OPTIONS | OPTION_BIT(REMOVE_ROLE) | OPTION_BIT(REMOVE_FEATURE),
};

/* Output */

static void add_setting_rows(struct table *table, const char *feature, json_t *settings)
{
    const char *key;
    json_t *value;

    json_object_foreach(settings, key, value) {
        table_add_text(table, feature);
        table_add_text(table, key);
        table_add_text(table, json_string_value(value));
        table_end_row(table);
    }
    if (json_object_size(settings) > 0)
        return;
    table_add_text(table, feature);
    table_add_text(table, NULL);
    table_add_text(table, NULL);
    table_end_row(table);
}

static void print_features(json_t *features)
{
    static const char *const headings[] = {"FEATURE", "SETTING", "VALUE", NULL};
    struct table table = {0};
    const char *name;
    json_t *settings;

    json_object_foreach(features, name, settings)
        add_setting_rows(&table, name, settings);
    table_sort(&table);
    table_print(&table, headings, stdout);
    table_free(&table);
}

static void print_subscriber(json_t *subscriber, const struct options *options __rte_unused)
{
    json_t *features = json_object_get(subscriber, "features");
    json_t *bindings = json_object_get(subscriber, "bindings");
    size_t i;
    json_t *role;

    terminal_line(stdout, "%s", text_at(subscriber, "address"));
    fputs("roles:", stdout);
    json_array_foreach(json_object_get(subscriber, "roles"), i, role) {
        putchar(' ');
        terminal_write(stdout, json_string_value(role));
    }
    puts(i ? "" : " none");
    if (json_object_size(features) > 0) {
        putchar('\n');
        print_features(features);
    }
    if (json_array_size(bindings) > 0) {
        putchar('\n');
        bindings_print(bindings);
    } else if (bindings) {
        puts("\nnot registered");
    }
}

static void print_addition(json_t *subscriber, const struct options *options __rte_unused)
{
    terminal_line(stdout, "added %s", text_at(subscriber, "address"));
}

static void print_change(json_t *subscriber, const struct options *options __rte_unused)
{
    terminal_line(stdout, "changed %s", text_at(subscriber, "address"));
}

static void print_deletion(json_t *result, const struct options *options __rte_unused)
{
    terminal_line(stdout, "deleted %s", text_at(result, "deleted"));
}

/* From options to a row */

/* Splits NAME[.KEY[=VALUE]] in place. */
struct feature_word {
    const char *name;
    const char *key;
    const char *value;
};

static struct feature_word split_feature_word(char *text)
{
    char *name = strsep(&text, "=");
    char *key = name;

    strsep(&key, ".");
    return (struct feature_word){name, key, text};
}

static bool is_well_formed(struct feature_word word, bool removes)
{
    if (!*word.name || (word.key && !*word.key))
        return false;
    return removes ? !word.value : !word.key == !word.value;
}

/* False if the feature is both removed and set. */
static bool merge_feature(json_t *features, struct feature_word word, bool removes)
{
    const bool removes_feature = removes && !word.key;
    json_t *settings = json_object_get(features, word.name);

    if (!settings) {
        settings = removes_feature ? json_null() : json_object();
        json_object_set_new(features, word.name, settings);
    }
    if (json_is_null(settings) != removes_feature)
        return false;
    if (word.key)
        json_object_set_new(settings, word.key,
                            word.value && *word.value ? json_string(word.value) : json_null());
    return true;
}

static bool add_feature_word(json_t *features, const char *text, bool removes)
{
    if (!command_check_text("a feature", text))
        return false;

    char *copy = allocated(strdup(text));
    const struct feature_word word = split_feature_word(copy);
    bool is_added = false;

    if (!is_well_formed(word, removes))
        complain("\"%s\": write %s", text,
                 removes ? "--remove-feature NAME, or --remove-feature NAME.KEY"
                         : "--feature NAME, or --feature NAME.KEY=VALUE");
    else if (!(is_added = merge_feature(features, word, removes)))
        complain("\"%s\" is both removed and set; do one at a time", word.name);
    free(copy);
    return is_added;
}

static bool add_features(json_t *row, const struct options *options)
{
    const struct option_values *removed = &options->given[OPTION_REMOVE_FEATURE];
    const struct option_values *added = &options->given[OPTION_FEATURE];
    json_t *features = json_object();

    json_object_set_new(row, "features", features);
    for (size_t i = 0; i < removed->count; i++)
        if (!add_feature_word(features, removed->values[i], true))
            return false;
    for (size_t i = 0; i < added->count; i++)
        if (!add_feature_word(features, added->values[i], false))
            return false;
    return true;
}

static bool add_roles(json_t *row, const char *member, const struct option_values *given)
{
    if (given->count == 0)
        return true;

    json_t *roles = json_array();
    json_object_set_new(row, member, roles);
    for (size_t i = 0; i < given->count; i++) {
        if (!command_check_text("a role", given->values[i]))
            return false;
        json_array_append_new(roles, json_string(given->values[i]));
    }
    return true;
}

static bool add_text(json_t *row, const char *member, const char *text)
{
    char what[32];

    snprintf(what, sizeof(what), "the %s", member);
    return command_check_text(what, text) &&
           json_object_set_new(row, member, json_string(text)) == 0;
}

static bool add_password(json_t *row, const struct options *options)
{
    const char *given = option_value(options, OPTION_PASSWORD);

    if (!option_is_given(options, OPTION_PASSWORD_STDIN))
        return !given || add_text(row, "password", given);
    if (given) {
        complain("give either --password or --password-stdin");
        return false;
    }

    char *password = password_read();
    const bool is_added = password && add_text(row, "password", password);
    free(password);
    return is_added;
}

static int send_row(struct invocation *invocation,
                    void (*print)(json_t *result, const struct options *options))
{
    const struct options *options = &invocation->options;
    json_t *row = json_object();

    if (add_text(row, "address", options->words[0]) && add_features(row, options) &&
        add_roles(row, "add_roles", &options->given[OPTION_ROLE]) &&
        add_roles(row, "remove_roles", &options->given[OPTION_REMOVE_ROLE]) &&
        add_password(row, options))
        return command_ask(invocation, json_pack("{so}", "row", row), print);
    json_decref(row);
    return EX_USAGE;
}

/* Commands */

static int run_add(struct invocation *invocation)
{
    if (option_is_given(&invocation->options, OPTION_PASSWORD) ||
        option_is_given(&invocation->options, OPTION_PASSWORD_STDIN))
        return send_row(invocation, print_addition);
    complain("a new subscriber needs a password; give --password-stdin or --password");
    return EX_USAGE;
}

static int run_set(struct invocation *invocation)
{
    if (options_find_other(&invocation->options, ~(unsigned)SET_OPTIONS))
        return send_row(invocation, print_change);
    complain("nothing is to be changed; --help lists what can be");
    return EX_USAGE;
}

static void add_summary(struct table *table, json_t *subscriber)
{
    table_add_text(table, text_at(subscriber, "address"));
    table_add_words(table, json_object_get(subscriber, "roles"));
    table_add_words(table, json_object_get(subscriber, "features"));
}

static const char *const summary_headings[] = {"ADDRESS", "ROLES", "FEATURES", NULL};
static const struct listing subscribers = {"subscribers", "address", summary_headings, add_summary};

const struct command subscriber_commands[] = {
    {.name = "subscriber",
     .action = "add",
     .usage = "USER@DOMAIN --password-stdin | --password PASSWORD\n"
              "[--role ROLE]... [--feature NAME[.KEY=VALUE]]...",
     .min_words = 1,
     .max_words = 1,
     .options = ADD_OPTIONS,
     .run = run_add},
    {.name = "subscriber",
     .action = "set",
     .usage = "ADDRESS [--password-stdin | --password PASSWORD]\n"
              "[--role ROLE]... [--feature NAME[.KEY=VALUE]]...\n"
              "[--remove-role ROLE]... [--remove-feature NAME[.KEY]]...",
     .min_words = 1,
     .max_words = 1,
     .options = SET_OPTIONS,
     .run = run_set},
    {.name = "subscriber", .action = "show", .print = print_subscriber},
    {.name = "subscriber", .action = "list", .listing = &subscribers},
    {.name = "subscriber", .action = "delete", .print = print_deletion},
    {0},
};
