#include "dataplane/stream/tls/records.h"

#include "dataplane/stream/tls/input.h"
#include "dataplane/stream/tls/state.h"

enum {
    /* Key updates, tickets and requests to renegotiate cost far more than their bytes. */
    EMPTY_RECORDS_A_SECOND = 32
};

/* The BIO */

static int read_offered(BIO *bio, char *buffer, size_t size, size_t *length)
{
    const struct tls_layer *layer = BIO_get_data(bio);
    struct slice *offered = &layer->worker->tls->records.offered;
    const struct slice taken = slice_head(*offered, size);

    BIO_clear_retry_flags(bio);
    *length = taken.length;
    if (taken.length == 0) {
        BIO_set_retry_read(bio);
        return 0;
    }
    *offered = slice_after(*offered, slices_join(buffer, &taken, 1));
    return 1;
}

/* The carrier takes everything, so OpenSSL never has to keep a record. */
static int write_down(BIO *bio, const char *bytes, size_t length, size_t *written)
{
    struct tls_layer *layer = BIO_get_data(bio);
    int error = layer->phase == TLS_FAILED ? 0
                                           : layer_send_down(layer->worker, &layer->layer,
                                                             &(struct slice){bytes, length}, 1);

    if (error == -ENOMEM)
        worker_count(layer->worker, COUNT_CLOSED_NO_MEMORY);
    if (error)
        tls_layer_fail(layer, error);
    *written = length;
    return 1;
}

static long control(BIO *bio __rte_unused, int command, long number __rte_unused,
                    void *pointer __rte_unused)
{
    return command == BIO_CTRL_FLUSH;
}

const BIO_METHOD *records_bio_method(void)
{
    static BIO_METHOD *method;

    if (!method && (method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "carrier"))) {
        BIO_meth_set_read_ex(method, read_offered);
        BIO_meth_set_write_ex(method, write_down);
        BIO_meth_set_ctrl(method, control);
    }
    return method;
}

/* Receiving */

/* The work of one call. Small records go up together, so that their messages form a burst. */
struct reader {
    struct tls_layer *layer;
    struct records *records;
    struct slice rest;
    size_t length; /* of the plaintext so far */
};

static void pass_up(struct reader *reader)
{
    if (reader->length > 0)
        layer_pass_up(reader->layer->worker, &reader->layer->layer,
                      (struct slice){reader->records->plaintext, reader->length}, 0);
    reader->length = 0;
}

static void note_empty_record(struct tls_layer *layer)
{
    const uint32_t second = runtime_now(&layer->worker->runtime) / 1000;

    if (layer->empty_second != second) {
        layer->empty_second = second;
        layer->empty_records = 0;
    }
    if (++layer->empty_records > EMPTY_RECORDS_A_SECOND)
        refuse_peer(layer, REFUSAL_PROTOCOL, "too many records without data");
}

static void decrypt(struct reader *reader, struct slice record)
{
    struct tls_layer *layer = reader->layer;
    size_t length;

    if (reader->length > sizeof(reader->records->plaintext) - RECORD_PLAINTEXT_BYTES)
        pass_up(reader);
    reader->records->offered = record;
    const int result = SSL_read_ex(layer->ssl, reader->records->plaintext + reader->length,
                                   RECORD_PLAINTEXT_BYTES, &length);
    reader->records->offered = SLICE_NONE;
    if (result == 1) {
        reader->length += length;
        return;
    }
    const int cause =
        SSL_want_read(layer->ssl) ? SSL_ERROR_WANT_READ : SSL_get_error(layer->ssl, 0);
    if (cause == SSL_ERROR_WANT_READ) {
        /* A ticket or a key update makes OpenSSL take a write buffer, and keep it. */
        SSL_free_buffers(layer->ssl);
        note_empty_record(layer);
    } else if (cause == SSL_ERROR_ZERO_RETURN) {
        pass_up(reader);
        records_finish(layer);
    } else {
        refuse_as_openssl_did(layer);
    }
}

/* A stranger gets no more room than twice what it has sent. */
static void keep(struct reader *reader, size_t size)
{
    struct tls_layer *layer = reader->layer;
    const size_t held = input_bytes(layer->input).length;
    const struct slice more = slice_head(reader->rest, size - held);

    reader->rest = slice_after(reader->rest, more.length);
    if (input_append(layer, more,
                     layer->is_stranger ? RTE_MIN(size, 2 * (held + more.length)) : size))
        return;
    if (record_size(input_bytes(layer->input)) == (int)layer->input->length) {
        decrypt(reader, input_bytes(layer->input));
        input_discard(layer);
    }
}

static void read_record(struct reader *reader)
{
    const struct input *input = reader->layer->input;
    const int size = record_size(input ? input_bytes(input) : reader->rest);

    if (size < 0) {
        refuse_peer(reader->layer, REFUSAL_PROTOCOL, "what it sent is not TLS");
    } else if (input || (size_t)size > reader->rest.length) {
        keep(reader, size);
    } else {
        decrypt(reader, slice_head(reader->rest, size));
        reader->rest = slice_after(reader->rest, size);
    }
}

void records_receive(struct tls_layer *layer, struct slice bytes)
{
    struct reader reader = {layer, &layer->worker->tls->records, bytes, 0};

    while (reader.rest.length > 0 && layer->phase == TLS_OPEN)
        read_record(&reader);
    pass_up(&reader);
    layer_set_midway(layer->worker, &layer->layer, layer->input);
}

/* A cut cannot pass for the end of a message, since each says how long it is. */
void records_finish(struct tls_layer *layer)
{
    if (layer->phase != TLS_OPEN)
        return;
    layer->phase = TLS_FINISHED;
    input_discard(layer);
    layer_finished(layer->worker, &layer->layer);
}

/* Sending */

static void seal(struct draft *draft)
{
    struct tls_layer *layer = draft->owner;
    size_t written;

    if (draft->length > 0 && layer->phase != TLS_FAILED) {
        worker_count(layer->worker, COUNT_TLS_RECORDS_SENT);
        if (!SSL_write_ex(layer->ssl, draft->bytes, draft->length, &written))
            refuse_as_openssl_did(layer);
    }
    draft->length = 0;
}

static void take_back(struct draft *draft)
{
    if (!draft->owner)
        return;
    seal(draft);
    draft->owner->draft = NULL;
    draft->owner = NULL;
}

static struct draft *draft_for(struct tls_layer *layer)
{
    struct records *records = &layer->worker->tls->records;

    if (!layer->draft) {
        layer->draft = &records->drafts[records->drafts_lent++ % RECORD_DRAFTS];
        take_back(layer->draft);
        layer->draft->owner = layer;
    }
    return layer->draft;
}

void records_send(struct tls_layer *layer, const struct slice *pieces, size_t count)
{
    struct draft *draft = draft_for(layer);

    for (size_t i = 0; i < count; i++) {
        for (struct slice rest = pieces[i]; rest.length > 0;) {
            const struct slice part = slice_head(rest, sizeof(draft->bytes) - draft->length);

            draft->length += slices_join(draft->bytes + draft->length, &part, 1);
            rest = slice_after(rest, part.length);
            if (draft->length == sizeof(draft->bytes))
                seal(draft);
        }
    }
}

void records_close(struct tls_layer *layer, bool abort)
{
    if (abort)
        layer->phase = TLS_FAILED;
    if (layer->draft)
        take_back(layer->draft);
    if (layer->phase == TLS_OPEN || layer->phase == TLS_FINISHED)
        SSL_shutdown(layer->ssl);
}

unsigned records_flush(struct records *records)
{
    const unsigned count = RTE_MIN(records->drafts_lent, (unsigned)RECORD_DRAFTS);

    for (unsigned i = 0; i < count; i++)
        take_back(&records->drafts[i]);
    records->drafts_lent = 0;
    return count;
}
