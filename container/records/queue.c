#include "container/records/queue.h"

bool record_queue_add(struct byte_queue *queue, const struct record *record)
{
    char *room = byte_queue_room(queue);

    if (!room)
        return false;
    record_pack(room, record);
    byte_queue_add(queue, record_packed_size(record));
    return true;
}

bool record_queue_read(const struct byte_queue *queue, struct byte_queue_mark *mark,
                       struct record *record)
{
    const char *packed = byte_queue_peek(queue, *mark);

    if (!packed)
        return false;
    record_unpack(packed, record);
    *mark = byte_queue_after(*mark, record_packed_size(record));
    return true;
}
