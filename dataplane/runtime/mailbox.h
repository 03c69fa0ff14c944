/*
 * Letters between cores, over rte_ring.
 *
 * Any core may post to a mailbox; only its owner drains it. Each mailbox has a fixed stock of
 * letters, and a letter goes back to that stock when it is released, wherever it was opened.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    LETTER_SMALL_BYTES = 2048 - 64,
    LETTER_LARGE_BYTES = 84 << 10, /* the largest message and what is known about it */
};

struct letter {
    /* Runs on the core that drains the letter, which then releases it or posts it on. */
    void (*open)(void *recipient, struct letter *letter);
    void *recipient;
    struct rte_ring *stock;
    max_align_t contents[];
};

/* What the owner does when it is rung for. */
struct mailbox_bell {
    void (*answer)(void *context);
    void *context;
};

struct mailbox {
    struct rte_ring *inbox;
    struct rte_ring *small_stock;
    struct rte_ring *large_stock;
    void *letters;
    int wake_fd; /* readable when a letter has come for an owner who sleeps */
    bool asleep;
    bool is_rung;
    struct mailbox_bell bell;
};

/* The heap that mailbox_open() needs for `count` small letters and a few large ones. */
size_t mailbox_footprint(unsigned count);

/* The inbox holds the mailbox's own letters, and `visitors` more from other stocks. */
int mailbox_open(struct mailbox *mailbox, unsigned count, unsigned visitors, int socket);
void mailbox_close(struct mailbox *mailbox);

/* A letter with room for `size` bytes of contents, or NULL when the stock has run out. */
struct letter *mailbox_take_letter(struct mailbox *mailbox, size_t size);
void letter_release(struct letter *letter);

/* Cannot fail, given the bound on visitors. Makes a system call only if the owner sleeps. */
void mailbox_post(struct mailbox *mailbox, struct letter *letter);

/* Ends the owner's sleep, for work that reached it some other way. */
void mailbox_wake(struct mailbox *mailbox);

/*
 * Has the owner answer its bell, once for all the rings so far. This is for threads that are not
 * lcores: one that was preempted inside mailbox_post() would hold up every other poster.
 */
void mailbox_ring(struct mailbox *mailbox);

/* Owner only. Opens one burst of letters, and returns how many. */
unsigned mailbox_drain(struct mailbox *mailbox);

/* Owner only. False if a letter is waiting; otherwise wait for `wake_fd`, then end the sleep. */
bool mailbox_begin_sleep(struct mailbox *mailbox);
void mailbox_end_sleep(struct mailbox *mailbox);

/* True if every letter is back in stock. */
bool mailbox_is_idle(const struct mailbox *mailbox);
