#include "container/records/record.h"

size_t record_texts_size(const struct slice *texts, size_t count)
{
    size_t size = count * sizeof(uint16_t);

    for (size_t i = 0; i < count; i++)
        size += slice_head(texts[i], RECORD_LONGEST_TEXT).length;
    return size;
}

void record_pack_texts(char *packed, const struct slice *texts, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const struct slice text = slice_head(texts[i], RECORD_LONGEST_TEXT);
        const uint16_t length = text.length;

        packed = mempcpy(packed, &length, sizeof(length));
        if (length > 0)
            packed = slice_copy(packed, text);
    }
}

void record_unpack_texts(const char *packed, struct slice *texts, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint16_t length;

        memcpy(&length, packed, sizeof(length));
        texts[i] = (struct slice){packed + sizeof(length), length};
        packed = slice_end(texts[i]);
    }
}

size_t record_packed_size(const struct record *record)
{
    return sizeof(record->facts) + record_texts_size(record->texts, RECORD_TEXTS);
}

void record_pack(char *packed, const struct record *record)
{
    record_pack_texts(mempcpy(packed, &record->facts, sizeof(record->facts)), record->texts,
                      RECORD_TEXTS);
}

void record_unpack(const char *packed, struct record *record)
{
    memcpy(&record->facts, packed, sizeof(record->facts));
    record_unpack_texts(packed + sizeof(record->facts), record->texts, RECORD_TEXTS);
}
