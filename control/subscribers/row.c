#include "control/subscribers/row.h"

#include <stdarg.h>

#include "config/suggestion.h"
#include "container/directory/identity.h"
#include "control/subscribers/features.h"

enum {
    LONGEST_ROLES = 1024,
    LONGEST_KEY = 32,
    LONGEST_VALUE = 16384,
};

__attribute__((format(printf, 2, 3))) static bool refuse(struct row_problem *problem,
                                                         const char *format, ...)
{
    va_list values;

    va_start(values, format);
    vsnprintf(problem->text, sizeof(problem->text), format, values);
    va_end(values);
    return false;
}

static bool is_blank_or_control(char c)
{
    return (unsigned char)c <= ' ' || c == '\x7f';
}

static bool is_user(struct slice user)
{
    for (size_t i = 0; i < user.length; i++)
        if (is_blank_or_control(user.data[i]) || strchr("\"\\@;:<>%", user.data[i]))
            return false;
    return user.length > 0;
}

static const char *find_domain(const struct sip_node *node, const char *name,
                               struct row_problem *problem)
{
    struct suggestion suggestion = suggestion_start(name ? name : "");

    if (node->domain_count == 0) {
        refuse(problem, "the node has no domain to have subscribers in; set node.domains");
        return NULL;
    }
    for (size_t i = 0; i < node->domain_count; i++) {
        if (name ? !strcasecmp(name, node->domains[i]) : node->domain_count == 1)
            return node->domains[i];
        suggestion_consider(&suggestion, node->domains[i]);
    }
    if (name)
        refuse(problem, "\"%.100s\" is not in node.domains; %s", name,
               suggestion_finish(&suggestion));
    else
        refuse(problem, "the node has several domains; write the address as USER@DOMAIN");
    return NULL;
}

bool row_read_address(const struct directory *directory, const char *text, struct aor *aor,
                      struct row_problem *problem)
{
    if (!text || !*text)
        return refuse(problem, "the address is missing; write USER@DOMAIN");
    if (!strncasecmp(text, "sip:", 4) || !strncasecmp(text, "sips:", 5))
        text = strchr(text, ':') + 1;
    const char *at = strrchr(text, '@');
    const struct slice user = at ? slice_between(text, at) : slice_of(text);

    /* One whose domain has left the configuration can still be seen and deleted. */
    if (at && directory_find(directory, slice_of(text)))
        return identity_of_user(user, slice_of(at + 1), aor);
    if (!is_user(user))
        return refuse(problem,
                      "\"%.100s\" has no user, or one with a space or one of \" \\ @ ; : < > %%",
                      text);
    const char *domain = find_domain(directory->node, at ? at + 1 : NULL, problem);

    return domain && (identity_of_user(user, slice_of(domain), aor) ||
                      refuse(problem, "the address is over %d bytes", AOR_MAX_LENGTH));
}

/* Credentials */

static bool read_hash(const json_t *row, enum sip_digest_algorithm algorithm,
                      struct profile_secrets *secrets, struct row_problem *problem)
{
    const char *name = algorithm == SIP_DIGEST_MD5 ? "md5" : "sha256";
    const json_t *value = json_object_get(row, name);

    if (!value || json_is_null(value))
        return true;
    secrets->algorithms |= 1U << algorithm;
    return slice_to_bytes(slice_of(json_string_value(value)),
                          algorithm == SIP_DIGEST_MD5 ? secrets->md5 : secrets->sha256,
                          sip_digest_size(algorithm)) ||
           refuse(problem, "%s must be %zu hexadecimal digits: the hash of user:domain:password",
                  name, 2 * sip_digest_size(algorithm));
}

/* What is given replaces both hashes, so that an old password cannot live on in the other. */
static bool read_secrets(const json_t *row, const struct aor *aor, const struct profile *old,
                         struct profile_secrets *secrets, struct row_problem *problem)
{
    const json_t *given = json_object_get(row, "password");
    const struct slice password = slice_of(json_string_value(given));
    const struct slice user = slice_head(aor_text(aor), aor->user_length);

    *secrets = (struct profile_secrets){0};
    if (given && !json_is_null(given)) {
        secrets->algorithms = 1U << SIP_DIGEST_MD5 | 1U << SIP_DIGEST_SHA256;
        sip_digest_secret(SIP_DIGEST_MD5, user, aor_domain(aor), password, secrets->md5);
        sip_digest_secret(SIP_DIGEST_SHA256, user, aor_domain(aor), password, secrets->sha256);
        return password.length > 0 || refuse(problem, "the password is empty");
    }
    if (!read_hash(row, SIP_DIGEST_MD5, secrets, problem) ||
        !read_hash(row, SIP_DIGEST_SHA256, secrets, problem))
        return false;
    if (!secrets->algorithms && old)
        *secrets = old->secrets;
    return secrets->algorithms ||
           refuse(problem, "%.*s is new, and needs a password", SLICE_PRINT(aor_text(aor)));
}

/* Roles */

static bool has_role(struct slice roles, struct slice role)
{
    while (roles.length > 0)
        if (slice_equal(feature_take_item(&roles), role))
            return true;
    return false;
}

static struct slice role_at(const json_t *list, size_t index)
{
    return slice_of(json_string_value(json_array_get(list, index)));
}

static void put_role(struct writer *text, struct slice role, const json_t *removed)
{
    for (size_t i = 0; i < json_array_size(removed); i++)
        if (slice_equal(role_at(removed, i), role))
            return;
    if (has_role(writer_text(text), role))
        return;
    writer_put(text, writer_text(text).length > 0 ? SLICE(" ") : SLICE(""));
    writer_put(text, role);
}

static bool check_roles(const json_t *list, struct row_problem *problem)
{
    if (list && !json_is_array(list))
        return refuse(problem, "roles must be a list");
    for (size_t i = 0; i < json_array_size(list); i++)
        if (!sip_is_token(role_at(list, i)))
            return refuse(problem, "\"%.*s\" is not a role; use letters, digits, - and _",
                          SLICE_PRINT(slice_head(role_at(list, i), 100)));
    return true;
}

static bool read_roles(const json_t *row, const struct profile *old, struct writer *text,
                       struct row_problem *problem)
{
    const json_t *all = json_object_get(row, "roles");
    const json_t *added = json_object_get(row, "add_roles");
    const json_t *removed = json_object_get(row, "remove_roles");
    const struct slice held = slice_of(old ? profile_roles(old) : "");

    if (!check_roles(all, problem) || !check_roles(added, problem) ||
        !check_roles(removed, problem))
        return false;
    /* A misspelt role must not pass for one that has been revoked. */
    for (size_t i = 0; i < json_array_size(removed); i++)
        if (!has_role(held, role_at(removed, i)))
            return refuse(problem, "the subscriber has no role \"%.*s\"",
                          SLICE_PRINT(slice_head(role_at(removed, i), 100)));

    for (struct slice kept = held; !all && kept.length > 0;)
        put_role(text, feature_take_item(&kept), removed);
    for (size_t i = 0; i < json_array_size(all); i++)
        put_role(text, role_at(all, i), removed);
    for (size_t i = 0; i < json_array_size(added); i++)
        put_role(text, role_at(added, i), NULL);
    return !text->overflow || refuse(problem, "the roles are over %d bytes", LONGEST_ROLES);
}

/* Features */

/* One feature that is being changed. */
struct edit {
    const struct application *application;
    const struct aor *aor;
    json_t *settings;
    bool names_all_features;
    struct row_problem *problem;
};

static void remove_member(json_t *object, const char *name)
{
    const char *key;
    json_t *value;
    void *next;

    json_object_foreach_safe(object, next, key, value) if (!strcasecmp(key, name))
        json_object_del(object, key);
}

/* The words of the text, between single spaces. Returns how many. */
static size_t write_words(struct writer *writer, const char *text)
{
    size_t count = 0;

    for (const char *c = text; *c; c++) {
        if (is_blank_or_control(*c))
            continue;
        if ((c == text || is_blank_or_control(c[-1])) && count++ > 0)
            writer_put_char(writer, ' ');
        writer_put_char(writer, *c);
    }
    return count;
}

static bool check_items(const struct edit *edit, const struct feature_setting *setting,
                        const char *key, struct slice list)
{
    const struct feature feature = {.subscriber = *edit->aor};
    struct feature_target target;

    while (list.length > 0) {
        const struct slice item = feature_take_item(&list);

        if (item.length > FEATURE_MAX_ITEM)
            return refuse(edit->problem, "%s.%s has an item of over %d bytes",
                          edit->application->name, key, FEATURE_MAX_ITEM);
        if (setting->kind != FEATURE_WORDS &&
            (!feature_target(&feature, item, &target) || target.uri.headers.data))
            return refuse(edit->problem,
                          "%s.%s: \"%.*s\" is not a user, a user@host, or a sip or tel URI",
                          edit->application->name, key, SLICE_PRINT(item));
    }
    return true;
}

static bool check_choice(const struct edit *edit, const struct feature_setting *setting,
                         char *value)
{
    struct suggestion suggestion = suggestion_start(value);

    for (char *c = value; *c; c++)
        *c = ascii_lower(*c);
    for (const char *const *choice = setting->choices; *choice; choice++) {
        if (!strcmp(value, *choice))
            return true;
        suggestion_consider(&suggestion, *choice);
    }
    return refuse(edit->problem, "%s.%s: unknown value \"%.100s\"; %s", edit->application->name,
                  setting->name, value, suggestion_finish(&suggestion));
}

static bool check_value(const struct edit *edit, const struct feature_setting *setting,
                        const char *key, char *value, size_t words)
{
    uint32_t number;

    if (setting->kind == FEATURE_CHOICE)
        return check_choice(edit, setting, value);
    if (setting->kind == FEATURE_NUMBER)
        return (slice_to_number(slice_of(value), setting->maximum, &number) &&
                number >= setting->minimum) ||
               refuse(edit->problem, "%s.%s: \"%.100s\" is not a whole number from %u to %u",
                      edit->application->name, key, value, setting->minimum, setting->maximum);
    if (setting->kind == FEATURE_ADDRESS && words > 1)
        return refuse(edit->problem, "%s.%s takes one address, without spaces",
                      edit->application->name, key);
    return check_items(edit, setting, key, slice_of(value));
}

static bool refuse_key(const struct edit *edit, const char *key)
{
    struct suggestion suggestion = suggestion_start(key);
    const struct feature_setting *setting = edit->application->type->feature->settings;

    if (!setting || !setting->name)
        return refuse(edit->problem, "%s has no setting \"%.100s\"", edit->application->name, key);
    for (; setting->name; setting++)
        suggestion_consider(&suggestion, setting->name);
    return refuse(edit->problem, "%s has no setting \"%.100s\"; %s", edit->application->name, key,
                  suggestion_finish(&suggestion));
}

static bool is_code(const char *key)
{
    size_t length = 0;

    while (sip_is(key[length], SIP_CLASS_HOST) || (key[length] && strchr("*#+", key[length])))
        length++;
    return length > 0 && length <= LONGEST_KEY && !key[length];
}

static bool change_setting(const struct edit *edit, const char *key, const json_t *value)
{
    const struct feature_setting *setting =
        application_feature_setting(edit->application->type->feature, slice_of(key));
    const size_t count_before = json_object_size(edit->settings);
    char code[LONGEST_KEY + 1] = {0};
    char text[LONGEST_VALUE + 1];
    struct writer writer = writer_on(text, LONGEST_VALUE);

    if (!json_is_string(value) && !json_is_null(value))
        return refuse(edit->problem, "%s.%.100s must be a string", edit->application->name, key);
    const size_t words = write_words(&writer, json_is_null(value) ? "" : json_string_value(value));

    *writer.cursor = '\0';
    remove_member(edit->settings, key);
    if (words == 0 && json_object_size(edit->settings) < count_before)
        return true;
    if (!setting || (!setting->name && !is_code(key)))
        return refuse_key(edit, key);
    /* One spelling, or an export would have two columns for a code. */
    for (size_t i = 0; !setting->name && key[i]; i++)
        code[i] = ascii_lower(key[i]);
    key = setting->name ? setting->name : code;
    if (writer.overflow)
        return refuse(edit->problem, "%s.%s is over %d bytes", edit->application->name, key,
                      LONGEST_VALUE);
    return words == 0 || (check_value(edit, setting, key, text, words) &&
                          (json_object_set_new(edit->settings, key, json_string(text)) == 0 ||
                           refuse(edit->problem, "out of memory")));
}

static const struct application *find_feature(const struct deployment *deployment, const char *name,
                                              struct row_problem *problem)
{
    struct suggestion suggestion = suggestion_start(name);
    const struct application *found = NULL;
    bool has_any = false;

    for (size_t i = 0; i < deployment->newest->application_count; i++) {
        const struct application *application = &deployment->newest->applications[i];

        if (!application->type->feature)
            continue;
        if (found ? !strcmp(name, application->name) : !strcasecmp(name, application->name))
            found = application;
        suggestion_consider(&suggestion, application->name);
        has_any = true;
    }
    if (!found)
        refuse(problem, "the node has no feature \"%.100s\"; %s", name,
               has_any ? suggestion_finish(&suggestion) : "add it to \"applications\"");
    return found;
}

/* `old` and `new` are all the subscriber's features. */
static bool change_feature(const struct deployment *deployment, struct edit edit, const char *name,
                           json_t *change, json_t *old, json_t *new)
{
    const char *key;
    json_t *value;

    edit.application = find_feature(deployment, name, edit.problem);
    if (edit.application)
        name = edit.application->name;
    else if (!json_object_get(old, name))
        return false;
    if (json_is_null(change)) {
        json_object_del(new, name);
        return true;
    }
    if (!json_is_object(change))
        return refuse(edit.problem, "the feature %.100s must be an object of settings, or null",
                      name);
    edit.settings = json_incref(json_object_get(old, name)) ?: json_object();
    if (json_object_set_new(new, name, edit.settings) < 0)
        return refuse(edit.problem, "out of memory");

    /* One whose application has left the configuration can be kept as it is, or removed. */
    json_object_foreach(change, key, value)
        if (edit.application
                ? !change_setting(&edit, key, value)
                : !json_equal(json_object_get(edit.settings, key) ?: json_null(), value))
            return false;

    /* Clearing a setting, as an empty cell does, gives nobody the feature. */
    if (!edit.names_all_features && !json_object_get(old, name) && json_object_size(change) > 0 &&
        json_object_size(edit.settings) == 0)
        json_object_del(new, name);
    return true;
}

static json_t *read_features(const struct deployment *deployment, json_t *row,
                             const struct profile *profile, struct edit edit)
{
    json_t *changes = json_object_get(row, "features");
    json_t *old = profile ? features_of(profile) : json_object();
    json_t *new = edit.names_all_features ? json_object() : json_copy(old);
    bool is_good = (old && new) || refuse(edit.problem, "out of memory");
    const char *name;
    json_t *change;

    if (changes && !json_is_object(changes))
        is_good = refuse(edit.problem, "\"features\" must be an object");
    json_object_foreach(changes, name, change)
        is_good = is_good && change_feature(deployment, edit, name, change, old, new);
    json_decref(old);
    if (is_good)
        return new;
    json_decref(new);
    return NULL;
}

struct profile *row_apply(const struct deployment *deployment, json_t *row, const struct aor *aor,
                          const struct profile *old, struct row_problem *problem)
{
    char text[LONGEST_ROLES];
    struct writer roles = writer_on(text, sizeof(text));
    struct profile_secrets secrets;
    struct profile *profile = NULL;

    if (!read_secrets(row, aor, old, &secrets, problem) || !read_roles(row, old, &roles, problem))
        return NULL;
    const struct edit edit = {.aor = aor,
                              .names_all_features =
                                  json_is_true(json_object_get(row, "only_features")),
                              .problem = problem};
    json_t *features = read_features(deployment, row, old, edit);
    if (!features)
        return NULL;
    const int error = features_make_profile(deployment->directory, aor_text(aor), &secrets,
                                            writer_text(&roles), features, &profile);

    json_decref(features);
    if (error == -ENOMEM)
        refuse(problem, "there is no room for more subscribers; raise capacity.directory_mb");
    else if (error)
        refuse(problem, "the subscriber's features are over %d bytes", PROFILE_MAX_TEXT);
    return error ? NULL : profile;
}
