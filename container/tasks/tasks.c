#include "container/tasks/tasks.h"

#include <stdlib.h>

#include "container/tasks/service.h"
#include "dataplane/dataplane.h"

int tasks_open(struct tasks *tasks)
{
    const size_t size = (tasks->deployment->application_count ?: 1) * sizeof(*tasks->lanes);

    computing_init(&tasks->computing);
    tasks->dataplane->control.bell = (struct mailbox_bell){services_apply_alarms, tasks};
    tasks->lanes = aligned_alloc(_Alignof(struct task_lane), size);
    if (!tasks->lanes)
        return log_failure(-ENOMEM, "out of memory");
    memset(tasks->lanes, 0, size);
    return 0;
}

const char *tasks_open_service(struct tasks *tasks, const struct application *application)
{
    return application->type->service
               ? service_open(tasks, application, &tasks_lane(tasks, application)->service)
               : NULL;
}

int tasks_start_threads(struct tasks *tasks)
{
    const struct task_settings *settings = tasks->settings;
    int error =
        settings->cpus.count > 0
            ? computing_start(&tasks->computing, settings->cpus.items, settings->cpus.count)
            : computing_start(&tasks->computing, &tasks->dataplane->settings->control_cpu, 1);

    tasks->has_threads = true;
    for (size_t i = 0; !error && i < tasks->deployment->application_count; i++)
        if (tasks->lanes[i].service)
            error = service_start_thread(tasks->lanes[i].service);
    return error;
}

unsigned tasks_poll(struct tasks *tasks, uint64_t now)
{
    unsigned work = 0;

    tasks->polled_at = now;
    for (size_t i = 0; i < tasks->deployment->application_count; i++)
        if (tasks->lanes[i].service)
            work += service_poll(tasks->lanes[i].service);
    return work + computing_poll(&tasks->computing);
}

void tasks_close(struct tasks *tasks)
{
    if (!tasks->lanes)
        return;
    for (size_t i = 0; i < tasks->deployment->application_count; i++)
        service_close(tasks->lanes[i].service);
    computing_stop(&tasks->computing);
    services_apply_alarms(tasks);
    free(tasks->lanes);
    tasks->lanes = NULL;
}
