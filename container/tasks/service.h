/* The container's side of container/api/service.h. */
#pragma once

#include "container/tasks/tasks.h"

/* Returns NULL, or why it cannot start; then there is nothing to close. */
const char *service_open(struct tasks *tasks, const struct application *application,
                         struct service **opened);

/* Ends its thread, shows it the tasks that it has not seen, and stops it. Accepts NULL. */
void service_close(struct service *service);

/* Logs the cause of a failure. */
int service_start_thread(struct service *service);

/* One turn of its loop on the caller's thread. Returns how many tasks and timers it ran. */
unsigned service_poll(struct service *service);

/* From any thread. Makes a system call only if no other task waits. */
void service_submit(struct service *service, struct task *task);

/* On the control lcore: raises and clears what the services of the `struct tasks` have asked. */
void services_apply_alarms(void *tasks);
