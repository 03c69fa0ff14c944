#include "dataplane/runtime/byte_queue.h"

#include <errno.h>
#include <sys/mman.h>

/* An item never wraps. One that starts near the end runs on into spare room behind it. */
static size_t mapped_size(const struct byte_queue *queue)
{
    return queue->capacity + queue->largest;
}

int byte_queue_open(struct byte_queue *queue, size_t capacity, size_t largest)
{
    *queue = (struct byte_queue){.capacity = capacity, .largest = largest};
    void *bytes = mmap(NULL, mapped_size(queue), PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);

    if (bytes == MAP_FAILED)
        return -errno;
    queue->bytes = bytes;
    return 0;
}

void byte_queue_close(struct byte_queue *queue)
{
    if (queue->bytes)
        munmap(queue->bytes, mapped_size(queue));
    queue->bytes = NULL;
}

static void publish(struct byte_queue_mark *shared, struct byte_queue_mark mark)
{
    __atomic_store_n(&shared->items, mark.items, __ATOMIC_RELEASE);
    __atomic_store_n(&shared->bytes, mark.bytes, __ATOMIC_RELEASE);
}

char *byte_queue_room(const struct byte_queue *queue)
{
    const uint64_t released = __atomic_load_n(&queue->released.bytes, __ATOMIC_ACQUIRE);

    return queue->added.bytes - released + queue->largest > queue->capacity
               ? NULL
               : queue->bytes + queue->added.bytes % queue->capacity;
}

void byte_queue_add(struct byte_queue *queue, size_t size)
{
    publish(&queue->added, byte_queue_after(queue->added, size));
}

const char *byte_queue_peek(const struct byte_queue *queue, struct byte_queue_mark mark)
{
    return mark.bytes == __atomic_load_n(&queue->added.bytes, __ATOMIC_ACQUIRE)
               ? NULL
               : queue->bytes + mark.bytes % queue->capacity;
}

void byte_queue_release(struct byte_queue *queue, struct byte_queue_mark mark)
{
    publish(&queue->released, mark);
}

/* What has been released is read first, so that it cannot have overtaken what was added. */
struct byte_queue_mark byte_queue_load(const struct byte_queue *queue)
{
    const uint64_t bytes = __atomic_load_n(&queue->released.bytes, __ATOMIC_ACQUIRE);
    const uint64_t items = __atomic_load_n(&queue->released.items, __ATOMIC_ACQUIRE);

    return (struct byte_queue_mark){__atomic_load_n(&queue->added.bytes, __ATOMIC_RELAXED) - bytes,
                                    __atomic_load_n(&queue->added.items, __ATOMIC_RELAXED) - items};
}
