#include "container/tasks/computing.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "container/tasks/task.h"
#include "container/tasks/thread.h"

enum {
    NICENESS = 10 /* an lcore that shares the CPU gets nine tenths of it, if it wants them */
};

void computing_init(struct computing *computing)
{
    *computing = (struct computing){.lock = PTHREAD_MUTEX_INITIALIZER};
    sem_init(&computing->count, 0, 0);
}

void computing_submit(struct computing *computing, struct task *task)
{
    chute_add(&computing->arrived, &task->link);
    sem_post(&computing->count);
}

/* False if no task waits. */
static bool compute_next(struct computing *computing)
{
    pthread_mutex_lock(&computing->lock);
    struct task *task = (struct task *)(computing->sorted ?: chute_take(&computing->arrived));

    if (task)
        computing->sorted = task->link.next;
    pthread_mutex_unlock(&computing->lock);
    if (!task)
        return false;
    task->type->compute(task->application->settings, task->data);
    task_finish(task);
    return true;
}

static void *run(void *context)
{
    struct computing *computing = context;

    /* Under this policy, waking the thread preempts nobody. */
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
    setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + NICENESS);
    while (!__atomic_load_n(&computing->is_stopping, __ATOMIC_RELAXED))
        if (sem_wait(&computing->count) == 0)
            compute_next(computing);
    return NULL;
}

static int add_thread(struct computing *computing, uint32_t cpu)
{
    pthread_attr_t attributes;
    cpu_set_t cpus;

    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    pthread_attr_init(&attributes);
    int error = -pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);

    if (!error)
        error = thread_start(&computing->threads[computing->thread_count], "compute", &attributes,
                             run, computing);
    pthread_attr_destroy(&attributes);
    if (error)
        return log_failure(error, "cannot start a thread on CPU %u: %s; check tasks.cpus", cpu,
                           strerror(-error));
    computing->thread_count++;
    return 0;
}

int computing_start(struct computing *computing, const uint32_t *cpus, size_t count)
{
    computing->threads = calloc(count, sizeof(*computing->threads));
    int error = computing->threads ? 0 : log_failure(-ENOMEM, "out of memory");

    for (size_t i = 0; !error && i < count; i++)
        error = add_thread(computing, cpus[i]);
    return error;
}

unsigned computing_poll(struct computing *computing)
{
    unsigned count = 0;

    while (sem_trywait(&computing->count) == 0)
        count += compute_next(computing);
    return count;
}

void computing_stop(struct computing *computing)
{
    __atomic_store_n(&computing->is_stopping, true, __ATOMIC_RELAXED);
    for (size_t i = 0; i < computing->thread_count; i++)
        sem_post(&computing->count);
    while (computing->thread_count > 0)
        pthread_join(computing->threads[--computing->thread_count], NULL);
    free(computing->threads);
    computing->threads = NULL;

    /* A computation may have something to release. */
    computing_poll(computing);
}
