#include "dataplane/runtime/mailbox.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <rte_malloc.h>
#include <rte_ring.h>

enum {
    BURST = 32,
    SMALL_PER_LARGE = 64,
    SMALL_STRIDE = LETTER_SMALL_BYTES + RTE_CACHE_LINE_SIZE,
    LARGE_STRIDE = LETTER_LARGE_BYTES + RTE_CACHE_LINE_SIZE,
};

static unsigned large_count(unsigned count)
{
    return count / SMALL_PER_LARGE + 1;
}

static size_t letters_size(unsigned count)
{
    return (size_t)count * SMALL_STRIDE + (size_t)large_count(count) * LARGE_STRIDE;
}

size_t mailbox_footprint(unsigned count)
{
    return letters_size(count) + (size_t)count * 8 * sizeof(void *) + (64 << 10);
}

/* Not rte_ring_create(): that spends a memzone, of which a process has few. */
static struct rte_ring *make_ring(unsigned capacity, unsigned flags, int socket)
{
    ssize_t size = rte_ring_get_memsize(rte_align32pow2(capacity + 1));
    struct rte_ring *ring = rte_zmalloc_socket("mailbox", size, RTE_CACHE_LINE_SIZE, socket);

    if (ring)
        rte_ring_init(ring, "mailbox", capacity, flags | RING_F_EXACT_SZ);
    return ring;
}

static char *fill_stock(struct rte_ring *stock, char *memory, size_t stride)
{
    for (; !rte_ring_full(stock); memory += stride) {
        struct letter *letter = (struct letter *)memory;

        letter->stock = stock;
        letter_release(letter);
    }
    return memory;
}

int mailbox_open(struct mailbox *mailbox, unsigned count, unsigned visitors, int socket)
{
    *mailbox = (struct mailbox){
        .inbox = make_ring(count + large_count(count) + visitors, RING_F_SC_DEQ, socket),
        .small_stock = make_ring(count, 0, socket),
        .large_stock = make_ring(large_count(count), 0, socket),
        .letters = rte_malloc_socket("letters", letters_size(count), RTE_CACHE_LINE_SIZE, socket),
        .wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
    };
    if (mailbox->wake_fd < 0)
        return -errno;
    if (!mailbox->inbox || !mailbox->small_stock || !mailbox->large_stock || !mailbox->letters)
        return -ENOMEM;
    char *rest = fill_stock(mailbox->small_stock, mailbox->letters, SMALL_STRIDE);
    fill_stock(mailbox->large_stock, rest, LARGE_STRIDE);
    return 0;
}

void mailbox_close(struct mailbox *mailbox)
{
    rte_free(mailbox->inbox);
    rte_free(mailbox->small_stock);
    rte_free(mailbox->large_stock);
    rte_free(mailbox->letters);
    if (mailbox->wake_fd > 0)
        close(mailbox->wake_fd);
    *mailbox = (struct mailbox){0};
}

struct letter *mailbox_take_letter(struct mailbox *mailbox, size_t size)
{
    struct rte_ring *stock =
        size <= LETTER_SMALL_BYTES ? mailbox->small_stock : mailbox->large_stock;
    void *letter;

    if (size > LETTER_LARGE_BYTES || rte_ring_mc_dequeue(stock, &letter) < 0)
        return NULL;
    return letter;
}

void letter_release(struct letter *letter)
{
    rte_ring_mp_enqueue(letter->stock, letter);
}

void mailbox_post(struct mailbox *mailbox, struct letter *letter)
{
    RTE_VERIFY(rte_ring_mp_enqueue(mailbox->inbox, letter) == 0);
    mailbox_wake(mailbox);
}

/* The fences here and in mailbox_begin_sleep() make one side see the other's store. */
void mailbox_wake(struct mailbox *mailbox)
{
    rte_atomic_thread_fence(__ATOMIC_SEQ_CST);
    if (__atomic_load_n(&mailbox->asleep, __ATOMIC_RELAXED) &&
        __atomic_exchange_n(&mailbox->asleep, false, __ATOMIC_RELAXED))
        eventfd_write(mailbox->wake_fd, 1);
}

void mailbox_ring(struct mailbox *mailbox)
{
    __atomic_store_n(&mailbox->is_rung, true, __ATOMIC_SEQ_CST);
    mailbox_wake(mailbox);
}

unsigned mailbox_drain(struct mailbox *mailbox)
{
    void *letters[BURST];
    unsigned count = rte_ring_sc_dequeue_burst(mailbox->inbox, letters, BURST, NULL);

    for (unsigned i = 0; i < count; i++) {
        struct letter *letter = letters[i];
        letter->open(letter->recipient, letter);
    }
    if (__atomic_load_n(&mailbox->is_rung, __ATOMIC_RELAXED) &&
        __atomic_exchange_n(&mailbox->is_rung, false, __ATOMIC_SEQ_CST)) {
        mailbox->bell.answer(mailbox->bell.context);
        count++;
    }
    return count;
}

bool mailbox_begin_sleep(struct mailbox *mailbox)
{
    __atomic_store_n(&mailbox->asleep, true, __ATOMIC_RELAXED);
    rte_atomic_thread_fence(__ATOMIC_SEQ_CST);
    if (rte_ring_empty(mailbox->inbox) && !__atomic_load_n(&mailbox->is_rung, __ATOMIC_RELAXED))
        return true;
    __atomic_store_n(&mailbox->asleep, false, __ATOMIC_RELAXED);
    return false;
}

void mailbox_end_sleep(struct mailbox *mailbox)
{
    eventfd_t wakes;

    __atomic_store_n(&mailbox->asleep, false, __ATOMIC_RELAXED);
    eventfd_read(mailbox->wake_fd, &wakes);
}

bool mailbox_is_idle(const struct mailbox *mailbox)
{
    return rte_ring_full(mailbox->small_stock) && rte_ring_full(mailbox->large_stock);
}
