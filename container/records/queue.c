#include "container/records/queue.h"

#include <errno.h>
#include <sys/mman.h>

/* A record never wraps. One that starts near the end runs on into spare room behind it. */
static size_t mapped_size(const struct record_queue *queue)
{
    return queue->capacity + RECORD_LARGEST;
}

int record_queue_open(struct record_queue *queue, size_t capacity)
{
    *queue = (struct record_queue){.capacity = capacity};
    void *bytes = mmap(NULL, mapped_size(queue), PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);

    if (bytes == MAP_FAILED)
        return -errno;
    queue->bytes = bytes;
    return 0;
}

void record_queue_close(struct record_queue *queue)
{
    if (queue->bytes)
        munmap(queue->bytes, mapped_size(queue));
    queue->bytes = NULL;
}

static void publish(struct record_mark *shared, struct record_mark mark)
{
    __atomic_store_n(&shared->records, mark.records, __ATOMIC_RELEASE);
    __atomic_store_n(&shared->bytes, mark.bytes, __ATOMIC_RELEASE);
}

bool record_queue_is_full(const struct record_queue *queue)
{
    const uint64_t released = __atomic_load_n(&queue->released.bytes, __ATOMIC_ACQUIRE);

    return queue->added.bytes - released + RECORD_LARGEST > queue->capacity;
}

bool record_queue_add(struct record_queue *queue, const struct record *record)
{
    const struct record_mark added = queue->added;

    if (record_queue_is_full(queue))
        return false;
    record_pack(queue->bytes + added.bytes % queue->capacity, record);
    publish(&queue->added,
            (struct record_mark){added.bytes + record_packed_size(record), added.records + 1});
    return true;
}

bool record_queue_read(const struct record_queue *queue, struct record_mark *mark,
                       struct record *record)
{
    if (mark->bytes == __atomic_load_n(&queue->added.bytes, __ATOMIC_ACQUIRE))
        return false;
    record_unpack(queue->bytes + mark->bytes % queue->capacity, record);
    mark->bytes += record_packed_size(record);
    mark->records++;
    return true;
}

void record_queue_release(struct record_queue *queue, struct record_mark mark)
{
    publish(&queue->released, mark);
}

/* What has been released is read first, so that it cannot have overtaken what was added. */
struct record_mark record_queue_load(const struct record_queue *queue)
{
    const uint64_t bytes = __atomic_load_n(&queue->released.bytes, __ATOMIC_ACQUIRE);
    const uint64_t records = __atomic_load_n(&queue->released.records, __ATOMIC_ACQUIRE);

    return (struct record_mark){__atomic_load_n(&queue->added.bytes, __ATOMIC_RELAXED) - bytes,
                                __atomic_load_n(&queue->added.records, __ATOMIC_RELAXED) - records};
}
