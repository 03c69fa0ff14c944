#include "control/job.h"

#include "container/tasks/thread.h"

static void *work(void *context)
{
    struct control_job *job = context;

    job->run(job->context);
    __atomic_store_n(&job->is_done, true, __ATOMIC_RELEASE);
    mailbox_ring(job->control);
    return NULL;
}

int job_start(struct control_job *job, struct mailbox *control, void (*run)(void *context),
              void *context)
{
    *job = (struct control_job){.run = run, .context = context, .control = control};
    const int error = thread_start(&job->thread, "job", NULL, work, job);

    job->is_started = !error;
    return error;
}

bool job_finish(struct control_job *job, bool waits)
{
    if (!job->is_started || !(waits || __atomic_load_n(&job->is_done, __ATOMIC_ACQUIRE)))
        return false;
    pthread_join(job->thread, NULL);
    job->is_started = false;
    return true;
}
