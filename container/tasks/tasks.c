#include "container/tasks/tasks.h"

#include <stdlib.h>

#include "container/tasks/service.h"
#include "dataplane/dataplane.h"

void tasks_open(struct tasks *tasks)
{
    computing_init(&tasks->computing);
    tasks->dataplane->control.bell = (struct mailbox_bell){services_apply_alarms, tasks};
}

const char *tasks_open_lane(struct tasks *tasks, struct application *application)
{
    struct task_lane *lane = aligned_alloc(_Alignof(struct task_lane), sizeof(*lane));

    if (!lane)
        return "out of memory";
    *lane = (struct task_lane){0};
    LIST_INSERT_HEAD(&tasks->lanes, lane, link);
    application->lane = lane;
    const char *problem =
        application->type->service ? service_open(tasks, application, &lane->service) : NULL;

    if (lane->service && tasks->has_threads && service_start_thread(lane->service) < 0)
        problem = "cannot start a thread";
    if (problem)
        tasks_close_lane(application);
    return problem;
}

void tasks_close_lane(struct application *application)
{
    struct task_lane *lane = application->lane;

    if (!lane)
        return;
    service_close(lane->service);
    LIST_REMOVE(lane, link);
    free(lane);
    application->lane = NULL;
}

int tasks_start_threads(struct tasks *tasks)
{
    const struct task_settings *settings = tasks->settings;
    int error =
        settings->cpus.count > 0
            ? computing_start(&tasks->computing, settings->cpus.items, settings->cpus.count)
            : computing_start(&tasks->computing, &tasks->dataplane->settings->control_cpu, 1);

    tasks->has_threads = true;
    for (struct task_lane *lane = LIST_FIRST(&tasks->lanes); !error && lane;
         lane = LIST_NEXT(lane, link))
        if (lane->service)
            error = service_start_thread(lane->service);
    return error;
}

unsigned tasks_poll(struct tasks *tasks, uint64_t now)
{
    unsigned work = 0;

    tasks->polled_at = now;
    for (struct task_lane *lane = LIST_FIRST(&tasks->lanes); lane; lane = LIST_NEXT(lane, link))
        if (lane->service)
            work += service_poll(lane->service);
    return work + computing_poll(&tasks->computing);
}

void tasks_close(struct tasks *tasks)
{
    if (!tasks->deployment)
        return;
    for (struct task_lane *lane = LIST_FIRST(&tasks->lanes); lane; lane = LIST_NEXT(lane, link)) {
        service_close(lane->service);
        lane->service = NULL;
    }
    computing_stop(&tasks->computing);
    services_apply_alarms(tasks);
}
