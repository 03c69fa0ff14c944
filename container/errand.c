#include "container/errand.h"

#include <stdarg.h>

#include "container/container.h"
#include "container/directory/directory.h"
#include "container/foresight.h"
#include "dataplane/runtime/prefetch.h"

enum {
    LARGE_BATCH = 8,
    GROUP = 16,
    USUAL_BYTES = 8 * PREFETCH_LINE,
    LONGEST_LINE = 1024,
};

struct batch {
    struct container *container;
    struct errand_list errands;
};

struct log_errand {
    struct errand errand;
    const void *kind;
    enum log_level level;
    char text[];
};

int errands_open(struct container *container)
{
    struct errands *errands = &container->errands;

    STAILQ_INIT(&errands->gathered);
    errands->letter = mailbox_take_letter(&container->stack.runtime->mailbox, sizeof(struct batch));
    return errands->letter ? 0 : -ENOMEM;
}

void errands_close(struct container *container)
{
    if (container->errands.letter)
        letter_release(container->errands.letter);
    container->errands.letter = NULL;
}

void *errand_create(struct container *container, size_t size,
                    void (*serve)(const struct deployment *deployment, struct errand *errand))
{
    struct errand *errand = pool_allocate(container_pool(container), size);

    if (errand) {
        *errand = (struct errand){.serve = serve};
        STAILQ_INSERT_TAIL(&container->errands.gathered, errand, link);
    }
    return errand;
}

/*
 * Takes the misses of the next few errands together, and returns how many it covered. Both cores
 * write to an errand, so it is fetched for writing.
 */
static size_t look_ahead(const struct deployment *deployment, const struct errand *errand)
{
    const struct account_table *table = directory_table(deployment->directory);
    uint64_t hashes[GROUP];
    size_t found = 0;
    size_t count = 0;

    for (; errand && count < GROUP; errand = STAILQ_NEXT(errand, link), count++) {
        prefetch_to_write(errand, USUAL_BYTES);
        if (!errand->account_hash)
            continue;
        hashes[found++] = errand->account_hash;
        account_table_prefetch_slot(table, errand->account_hash);
    }
    for (size_t i = 0; i < found; i++)
        account_table_prefetch_account(table, hashes[i]);
    return count;
}

static void foresee_requests(const struct errand *errand)
{
    const struct sip_request *requests[GROUP];
    size_t count = 0;

    for (size_t i = 0; errand && i < GROUP; errand = STAILQ_NEXT(errand, link), i++)
        if (errand->request)
            requests[count++] = errand->request;
    foresight_answers(requests, count);
}

static void open_returned(void *recipient, struct letter *letter)
{
    struct container *container = recipient;
    struct batch *batch = (void *)letter->contents;
    size_t foreseen = 0;
    size_t count = 0;

    for (struct errand *errand; (errand = STAILQ_FIRST(&batch->errands)); count++) {
        if (count == foreseen) {
            foreseen += look_ahead(container->deployment, errand);
            foresee_requests(errand);
        }
        STAILQ_REMOVE_HEAD(&batch->errands, link);
        if (errand->finish)
            errand->finish(container, errand);
        pool_free(container_pool(container), errand);
        container_run(container);
    }
    container->errands.is_away = false;
    if (count >= LARGE_BATCH)
        container_start_timer(container, &container->errands.rest, TIMER_ERRANDS, 1);
    errands_flush(container);
}

/* On the control lcore. */
static void open_batch(void *deployment, struct letter *letter)
{
    struct batch *batch = (void *)letter->contents;
    struct errand *errand;
    size_t foreseen = 0;

    STAILQ_FOREACH(errand, &batch->errands, link) {
        foreseen = (foreseen ?: look_ahead(deployment, errand)) - 1;
        errand->serve(deployment, errand);
    }
    letter->open = open_returned;
    letter->recipient = batch->container;
    mailbox_post(&batch->container->stack.runtime->mailbox, letter);
}

void errands_flush(struct container *container)
{
    struct errands *errands = &container->errands;

    if (STAILQ_EMPTY(&errands->gathered) || errands->is_away || timer_is_running(&errands->rest))
        return;
    struct batch *batch = (void *)errands->letter->contents;

    batch->container = container;
    STAILQ_INIT(&batch->errands);
    STAILQ_CONCAT(&batch->errands, &errands->gathered);
    errands->is_away = true;
    errands->letter->open = open_batch;
    errands->letter->recipient = (void *)container->deployment;
    mailbox_post(container->stack.runtime->control, errands->letter);
}

static void serve_log(const struct deployment *deployment __rte_unused, struct errand *errand)
{
    const struct log_errand *line = (void *)errand;

    log_write_as(line->kind, line->level, "%s", line->text);
}

int errand_log(struct container *container, enum log_level level, const char *format, ...)
{
    char text[LONGEST_LINE];
    va_list values;

    if (!log_enabled(level))
        return 0;
    va_start(values, format);
    vsnprintf(text, sizeof(text), format, values);
    va_end(values);
    const size_t size = strlen(text) + 1;
    struct log_errand *line = errand_create(container, sizeof(*line) + size, serve_log);

    if (!line)
        return -ENOMEM;
    line->kind = format;
    line->level = level;
    memcpy(line->text, text, size);
    return 0;
}
