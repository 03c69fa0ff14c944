#include "container/tasks/service.h"

#include <stdarg.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <event2/event.h>

#include "container/alarms.h"
#include "container/counters.h"
#include "container/tasks/task.h"
#include "container/tasks/thread.h"
#include "dataplane/dataplane.h"

enum {
    LONGEST_TEXT = 900
};

struct service {
    struct tasks *tasks;
    const struct application *application;
    struct event_base *base;
    struct event *wake;
    struct event *next_timer; /* only ends the sleep */
    int wake_fd;
    struct chute arrived;
    TAILQ_HEAD(service_timers, service_timer) timers; /* the soonest first */
    pthread_t thread;
    bool has_thread;
    bool is_stopping;
    max_align_t state[];
};

struct alarm_message {
    struct chute_link link;
    struct alarm_order order;
};

const void *service_settings(const struct service *service)
{
    return service->application->settings;
}

void *service_state(struct service *service)
{
    return service->state;
}

struct event_base *service_base(const struct service *service)
{
    return service->base;
}

uint64_t service_time_ms(const struct service *service)
{
    const struct tasks *tasks = service->tasks;

    return tasks->node->epoch_ms +
           (tasks->has_threads ? dataplane_clock(tasks->dataplane) : tasks->polled_at);
}

/* Timers */

void service_timer_stop(struct service *service, struct service_timer *timer)
{
    if (timer->is_running)
        TAILQ_REMOVE(&service->timers, timer, link);
    timer->is_running = false;
}

/* Most timers have one of a few delays, so a new one belongs near the end. */
void service_timer_start(struct service *service, struct service_timer *timer, uint32_t delay_ms)
{
    service_timer_stop(service, timer);
    struct service_timer *before = TAILQ_LAST(&service->timers, service_timers);

    timer->due_ms = service_time_ms(service) + (delay_ms ?: 1);
    timer->is_running = true;
    while (before && before->due_ms > timer->due_ms)
        before = TAILQ_PREV(before, service_timers, link);
    if (before)
        TAILQ_INSERT_AFTER(&service->timers, before, timer, link);
    else
        TAILQ_INSERT_HEAD(&service->timers, timer, link);
}

static unsigned run_timers(struct service *service)
{
    const uint64_t now = service_time_ms(service);
    unsigned count = 0;

    for (struct service_timer *timer;
         (timer = TAILQ_FIRST(&service->timers)) && timer->due_ms <= now; count++) {
        service_timer_stop(service, timer);
        timer->expire(service, timer);
    }
    return count;
}

static void plan_sleep(struct service *service)
{
    const struct service_timer *timer = TAILQ_FIRST(&service->timers);

    if (!timer)
        return;
    const uint64_t now = service_time_ms(service);
    const long delay_ms = timer->due_ms > now ? (long)(timer->due_ms - now) : 0;
    const struct timeval delay = {delay_ms / 1000, delay_ms % 1000 * 1000};

    evtimer_add(service->next_timer, &delay);
}

/* Reports */

void service_log(const struct service *service, enum log_level level, const char *format, ...)
{
    char text[LONGEST_TEXT];
    va_list values;

    va_start(values, format);
    vsnprintf(text, sizeof(text), format, values);
    va_end(values);
    log_write_as(format, level, "%s: %s", service->application->name, text);
}

void service_count(struct service *service, size_t counter, int64_t amount)
{
    counter_add(&counters_row(service->application, COUNTERS_SERVICE_ROW)[counter], amount);
}

static int post_alarm(struct service *service, const char *name, struct slice subject,
                      enum alarm_severity severity, struct slice text)
{
    const struct alarm_wish wish = {name, service->application, subject, severity, text};
    struct alarm_message *message = malloc(sizeof(*message) + alarm_order_size(&wish));

    if (!message)
        return -ENOMEM;
    alarm_order_fill(&message->order, &wish);
    if (chute_add(&service->tasks->alarm_messages, &message->link))
        mailbox_ring(&service->tasks->dataplane->control);
    return 0;
}

int service_alarm_raise(struct service *service, const char *name, struct slice subject,
                        enum alarm_severity severity, const char *text)
{
    return post_alarm(service, name, subject, severity, slice_of(text ? text : ""));
}

int service_alarm_clear(struct service *service, const char *name, struct slice subject)
{
    return post_alarm(service, name, subject, ALARM_MINOR, SLICE_NONE);
}

void services_apply_alarms(void *context)
{
    struct tasks *tasks = context;

    for (struct chute_link *link = chute_take(&tasks->alarm_messages), *next; link; link = next) {
        struct alarm_message *message = (struct alarm_message *)link;

        next = link->next;
        alarms_obey(tasks->deployment->alarms, &message->order);
        free(message);
    }
}

/* The loop */

void service_submit(struct service *service, struct task *task)
{
    if (chute_add(&service->arrived, &task->link))
        eventfd_write(service->wake_fd, 1);
}

static unsigned serve_arrived(struct service *service)
{
    unsigned count = 0;

    for (struct chute_link *link = chute_take(&service->arrived), *next; link; link = next) {
        struct task *task = (struct task *)link;

        next = link->next;
        task->type->serve(service, task);
        count++;
    }
    return count;
}

/* The chute is emptied only after this, so a task that misses that turn makes another. */
static void on_wake(evutil_socket_t fd, short what, void *context __rte_unused)
{
    eventfd_t count;

    if (what & EV_READ)
        eventfd_read(fd, &count);
}

static unsigned turn(struct service *service, int flags)
{
    event_base_loop(service->base, flags);
    const unsigned count = serve_arrived(service);

    return count + run_timers(service);
}

unsigned service_poll(struct service *service)
{
    return turn(service, EVLOOP_NONBLOCK);
}

static void *run(void *context)
{
    struct service *service = context;

    while (!__atomic_load_n(&service->is_stopping, __ATOMIC_RELAXED)) {
        plan_sleep(service);
        turn(service, EVLOOP_ONCE);
    }
    return NULL;
}

int service_start_thread(struct service *service)
{
    const int error = thread_start(&service->thread, "service", NULL, run, service);

    service->has_thread = !error;
    return error ? log_failure(error, "cannot start a thread for application \"%s\": %s",
                               service->application->name, strerror(-error))
                 : 0;
}

static void stop_thread(struct service *service)
{
    if (service->has_thread) {
        __atomic_store_n(&service->is_stopping, true, __ATOMIC_SEQ_CST);
        eventfd_write(service->wake_fd, 1);
        pthread_join(service->thread, NULL);
        service->has_thread = false;
    }
    serve_arrived(service);
}

static void destroy(struct service *service)
{
    if (service->wake)
        event_free(service->wake);
    if (service->next_timer)
        event_free(service->next_timer);
    if (service->base)
        event_base_free(service->base);
    if (service->wake_fd >= 0)
        close(service->wake_fd);
    free(service);
}

static bool open_loop(struct service *service)
{
    service->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    service->base = event_base_new();
    if (service->wake_fd < 0 || !service->base)
        return false;
    service->wake = event_new(service->base, service->wake_fd, EV_READ | EV_PERSIST, on_wake, NULL);
    service->next_timer = evtimer_new(service->base, on_wake, NULL);
    return service->wake && service->next_timer && event_add(service->wake, NULL) == 0;
}

const char *service_open(struct tasks *tasks, const struct application *application,
                         struct service **opened)
{
    const struct app_service *kind = application->type->service;
    struct service *service = calloc(1, sizeof(*service) + kind->state_size);

    if (!service)
        return "out of memory";
    service->tasks = tasks;
    service->application = application;
    TAILQ_INIT(&service->timers);
    if (!open_loop(service)) {
        destroy(service);
        return "cannot set up an event loop; check \"ulimit -n\"";
    }
    const char *problem = kind->start ? kind->start(service) : NULL;

    if (problem)
        service_close(service);
    else
        *opened = service;
    return problem;
}

void service_close(struct service *service)
{
    if (!service)
        return;
    stop_thread(service);
    if (service->application->type->service->stop)
        service->application->type->service->stop(service);
    destroy(service);
}
