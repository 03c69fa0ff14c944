#include "control/reload.h"

#include "container/trunks/health.h"
#include "control/commands/subscription.h"
#include "control/node.h"
#include "control/reply.h"
#include "dataplane/stream/tls/context.h"

void reload_order(struct node *node, struct command_caller *caller)
{
    node->reload.is_wanted = true;
    if (caller)
        LIST_INSERT_HEAD(&node->reload.waiting, caller, link);
}

/* On the thread. It reads only what never changes of the node. */
static void load(void *context)
{
    struct node *node = context;
    struct reload *reload = &node->reload;
    const struct configuration *first = node->first_configuration;

    reload->error = configuration_load(reload->loaded, first->path, first->types, reload->errors)
                        ?: configuration_check_change(first, reload->loaded);
}

static void discard_loaded(struct reload *reload)
{
    if (reload->loaded)
        configuration_free(reload->loaded);
    free(reload->loaded);
    reload->loaded = NULL;
}

/* Takes the reply. */
static void reply_to_all(struct command_callers *callers, json_t *reply)
{
    for (struct command_caller *caller; (caller = LIST_FIRST(callers));) {
        LIST_REMOVE(caller, link);
        caller->reply(caller, json_incref(reply));
    }
    json_decref(reply);
}

/* Logs each line of the report, and returns them. */
static json_t *take_report(struct reload *reload, enum log_level level)
{
    json_t *lines = json_array();

    if (reload->errors)
        fclose(reload->errors);
    for (char *rest = reload->report, *line; (line = strsep(&rest, "\n")) && *line;) {
        log_write(level, "%s", line);
        json_array_append_new(lines, reply_text(slice_of(line)));
    }
    free(reload->report);
    reload->errors = NULL;
    reload->report = NULL;
    return lines;
}

static void fail(struct node *node, const char *cause)
{
    static const char outcome[] = "the reload failed, and nothing has changed";
    struct reload *reload = &node->reload;

    discard_loaded(reload);
    if (cause && reload->errors)
        fprintf(reload->errors, "%s\n", cause);
    json_t *problems = take_report(reload, LOG_LEVEL_ERROR);

    reload->failures++;
    alarms_raise(&node->alarms, (struct alarm_id){"reload_failed", NULL, node->configuration->path},
                 ALARM_MINOR, json_string_value(json_array_get(problems, 0)) ?: outcome);
    log_write(LOG_LEVEL_ERROR, "%s", outcome);
    reply_to_all(&reload->served, json_pack("{ssso}", "error", outcome, "problems", problems));
}

static void succeed(struct node *node)
{
    struct reload *reload = &node->reload;
    const json_int_t number = node->deployment.newest->number;
    json_t *warnings = take_report(reload, LOG_LEVEL_WARNING);

    reload->is_swapped = false;
    alarms_clear(&node->alarms,
                 (struct alarm_id){"reload_failed", NULL, node->configuration->path});
    log_write(LOG_LEVEL_INFO, "reloaded: configuration %" JSON_INTEGER_FORMAT " is in force",
              number);
    reply_to_all(&reload->served,
                 reply_result(json_pack("{sIso}", "configuration", number, "warnings", warnings)));
}

static void begin(struct node *node)
{
    struct reload *reload = &node->reload;

    reload->is_wanted = false;
    for (struct command_caller *caller; (caller = LIST_FIRST(&reload->waiting));) {
        LIST_REMOVE(caller, link);
        LIST_INSERT_HEAD(&reload->served, caller, link);
    }
    reload->loaded = calloc(1, sizeof(*reload->loaded));
    reload->errors = open_memstream(&reload->report, &reload->report_length);
    if (!reload->loaded || !reload->errors ||
        job_start(&reload->job, &node->dataplane.control, load, node) < 0)
        fail(node, "the system has no memory, or no thread, to spare");
}

/* The edition goes last, so that a worker that has it has the rest too. Nothing here can fail. */
static void swap(struct node *node, struct running_edition *running)
{
    const struct configuration *older = node->configuration;
    struct configuration *newer = running->configuration;

    trunks_inherit(&newer->trunks, &older->trunks);
    node_give_directory(node, &newer->router);
    subscription_command_carry_over(&newer->router, &older->router);
    log_configure(&newer->log);
    bans_change_policy(&node->dataplane.bans, &running->floods);
    __atomic_store_n(&node->first_configuration->network.trusting, newer->interfaces.items,
                     __ATOMIC_RELEASE);
    __atomic_store_n(&node->guard.settings, &newer->authentication, __ATOMIC_RELEASE);
    __atomic_store_n(&node->dataplane.tls, &newer->tls, __ATOMIC_RELEASE);
    editions_publish(node, running);
    alarms_begin_edition(&node->alarms, running->edition.number);
    trunks_review(&node->deployment, &older->trunks);
    if (node->reload.observer.changed)
        node->reload.observer.changed(node->reload.observer.context);
    node->reload.is_swapped = true;
}

static void apply(struct node *node)
{
    struct reload *reload = &node->reload;
    struct running_edition *running;

    if (reload->error) {
        fail(node, reload->error == -EINVAL ? NULL : strerror(-reload->error));
        return;
    }
    const char *problem = tls_context_inherit(&reload->loaded->tls, &node->configuration->tls) < 0
                              ? "out of memory"
                              : editions_make(node, reload->loaded, &running);
    if (problem) {
        fail(node, problem);
        return;
    }
    reload->loaded = NULL;
    if (editions_start(node, running, reload->errors)) {
        swap(node, running);
        return;
    }
    editions_discard(node, running);
    fail(node, NULL);
}

unsigned reload_serve(struct node *node, bool waits)
{
    struct reload *reload = &node->reload;
    unsigned work = 0;

    if (job_finish(&reload->job, waits)) {
        apply(node);
        work++;
    }
    if (reload->is_swapped && editions_are_followed(node)) {
        succeed(node);
        work++;
    }
    if (reload->is_wanted && !reload->job.is_started && !reload->is_swapped) {
        begin(node);
        work++;
    }
    return work;
}

void reload_stop(struct node *node)
{
    struct reload *reload = &node->reload;

    job_finish(&reload->job, true);
    discard_loaded(reload);
    json_decref(take_report(reload, LOG_LEVEL_WARNING));
    reload->is_wanted = reload->is_swapped = false;
    reply_to_all(&reload->served, reply_error("the node has stopped"));
    reply_to_all(&reload->waiting, reply_error("the node has stopped"));
}
