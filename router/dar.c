/* The default application router (JSR 289 appendix C), with its lists given as `rules`. */
#include "router/router.h"

#include <errno.h>
#include <string.h>

#define EVERY_METHOD "ALL"

static const struct setting rule_table[] = {
    {.name = "METHOD",
     .kind = SETTING_STRING,
     .offset = offsetof(struct router_rule, names),
     .list = true,
     .help = "The applications for a method, in order. Those of `ALL` follow, for every method."},
    {0},
};

const struct setting router_settings_table[] = {
    {SETTING(struct router, type, SETTING_CHOICE), .choices = (const char *const[]){"dar", NULL},
     .fallback = "dar", .help = "The kind of router."},
    {SETTING(struct router, rules, SETTING_MAP), .members = rule_table,
     .size = sizeof(struct router_rule), .help = "A list of application names for each method."},
    {0},
};

static int index_of(const char *name, const char *const *names, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!strcmp(name, names[i]))
            return (int)i;
    return ROUTER_NO_APPLICATION;
}

static void check_method(struct settings_file *file, const struct router *router,
                         const struct router_rule *rule)
{
    if (strlen(rule->method) >= ROUTER_METHOD_SIZE)
        settings_error(file, &rule->method,
                       "the method's name is too long; the limit is %d letters",
                       ROUTER_METHOD_SIZE - 1);
    for (const struct router_rule *other = router->rules.items; other < rule; other++)
        if (!strcasecmp(other->method, rule->method))
            settings_error(file, &rule->method, "\"%s\" already has a list; keep only one",
                           other->method);
}

int router_prepare(struct router *router, struct settings_file *file, const char *const *names,
                   size_t count)
{
    for (size_t i = 0; i < router->rules.count; i++) {
        struct router_rule *rule = &router->rules.items[i];

        check_method(file, router, rule);
        rule->applications = settings_allocate(file, rule->names.count, sizeof(int));
        if (!rule->applications)
            return -ENOMEM;
        for (size_t j = 0; j < rule->names.count; j++) {
            rule->applications[j] = index_of(rule->names.items[j], names, count);
            if (rule->applications[j] == ROUTER_NO_APPLICATION)
                settings_dangling(file, &rule->names.items[j], "application", names, count);
        }
    }
    return settings_status(file);
}

static const struct router_rule *find_rule(const struct router *router, const char *method)
{
    for (size_t i = 0; i < router->rules.count; i++)
        if (!strcasecmp(router->rules.items[i].method, method))
            return &router->rules.items[i];
    return NULL;
}

/* The state counts the applications visited: first the method's own, then those of ALL. */
struct router_decision router_decide(const struct router *router,
                                     const struct router_question *question)
{
    const struct router_rule *own = find_rule(router, question->method);
    const struct router_rule *every = find_rule(router, EVERY_METHOD);
    const struct router_rule *rules[] = {own == every ? NULL : own, every};
    size_t position = question->state;

    for (size_t i = 0; i < 2; i++) {
        if (!rules[i])
            continue;
        if (position < rules[i]->names.count)
            return (struct router_decision){rules[i]->applications[position], question->state + 1};
        position -= rules[i]->names.count;
    }
    return (struct router_decision){ROUTER_NO_APPLICATION, question->state};
}
