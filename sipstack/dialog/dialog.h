/*
 * The dialogs that pass through this node: who is at each end, and until when.
 *
 * The table holds one reference until the dialog ends; whoever keeps a pointer holds another.
 */
#pragma once

#include "sipstack/stack.h"

enum sip_role {
    SIP_CALLER,
    SIP_CALLEE,
};

enum sip_dialog_state {
    SIP_DIALOG_AWAITED, /* a subscription with no notifier yet; it stands for any callee's tag */
    SIP_DIALOG_EARLY,
    SIP_DIALOG_ANSWERED, /* a 2xx has passed, and its ACK has not */
    SIP_DIALOG_CONFIRMED,
    SIP_DIALOG_ENDED,
};

struct sip_dialog_side {
    struct flow flow;       /* of the transaction that made the dialog */
    struct endpoint target; /* the next hop by Record-Route or Contact; port 0 if not numeric */
    bool is_routed : 1;     /* by Record-Route, which no target refresh changes */
    bool is_client : 1;     /* it began `flow` */
    bool is_pinned : 1; /* only `flow` leads to it: it is behind a NAT, or has asked (RFC 5626) */
};

struct sip_dialog_id {
    struct slice call_id;
    uint64_t hash;        /* from sip_dialog_hash() */
    struct slice tags[2]; /* by role */
    uint32_t passage;
};

struct sip_dialog {
    struct table_entry entry;
    struct timer timer;
    /* The user's. A role with an end is played by this node, and its side is not used. */
    void *path;
    void *ends[2];
    struct sip_dialog *sibling;
    struct call_notes *notes;
    uint32_t last_cseqs[2]; /* of each side's requests */
    uint8_t continues_on;
    uint8_t notifier_count;
    bool has_used_reserve;
    uint16_t edition;        /* held, once either of the next two is set */
    uint16_t incoming_trunk; /* on which it holds a call */
    uint16_t trunk_peer;     /* the callee, if the node answers its challenges */
    uint16_t cseq_offset;    /* for those, in the caller's requests */
    uint16_t invite_offset;  /* that of the caller's last INVITE */
    uint16_t invite_cseq;    /* the low half of its CSeq */
    uint16_t earlier_offset; /* that of the INVITE before */

    struct sip_dialog_side sides[2];
    uint32_t passage;
    uint32_t references;
    uint32_t session_interval_s; /* as last negotiated (RFC 4028); 0 for none */
    uint32_t confirmed_at;       /* seconds on the worker's clock */
    uint32_t subscribed_until;   /* seconds on the worker's clock; 0 without a subscription */
    uint8_t state;               /* enum sip_dialog_state */
    bool has_invite_usage;
    bool is_settled; /* by an answer or an accepted BYE, so that no later 2xx makes it again */
    bool has_expired;
    uint16_t call_id_length;
    uint16_t tag_lengths[2];
    char text[];
};

static inline enum sip_role sip_other_role(enum sip_role role)
{
    return role == SIP_CALLER ? SIP_CALLEE : SIP_CALLER;
}

/* The same whichever side's tag comes first, so one look-up serves both directions. */
uint64_t sip_dialog_hash(const struct sip_stack *stack, uint64_t call_hash, struct slice a,
                         struct slice b);

/* An early dialog with only the table's reference, or NULL. */
struct sip_dialog *sip_dialog_create(struct sip_stack *stack, const struct sip_dialog_id *id);

/* The dialog with exactly this id, or NULL. */
struct sip_dialog *sip_dialog_find(const struct sip_stack *stack, const struct sip_dialog_id *id);

/*
 * The dialog of a request, and the role of its sender; or NULL. It comes from the network. Without
 * a passage to choose between the turns of a spiral, the one whose sender is at `source` is
 * preferred.
 */
struct sip_dialog *sip_dialog_match(const struct sip_stack *stack,
                                    const struct sip_message *request, const uint32_t *passage,
                                    const struct flow *source, enum sip_role *sender);

/* Brings up to TABLE_PREFETCH dialogs, and what the user keeps for them, into the cache. */
void sip_dialog_prefetch(const struct sip_stack *stack, const uint64_t *hashes, size_t count);

/*
 * The dialogs that a Replaces or Join could name, one after another, and which role has `tag`.
 * NULL gives the first, and follows the last.
 */
struct sip_dialog *sip_dialog_next_named(const struct sip_stack *stack, struct slice call_id,
                                         struct slice tag, struct slice other_tag,
                                         const struct sip_dialog *previous, enum sip_role *role);

static inline struct slice sip_dialog_call_id(const struct sip_dialog *dialog)
{
    return (struct slice){dialog->text, dialog->call_id_length};
}

/* The user's `dialog_annex_bytes`, zeroed at first: for what only some nodes keep in a dialog. */
void *sip_dialog_annex(struct sip_dialog *dialog);

struct slice sip_dialog_tag(const struct sip_dialog *dialog, enum sip_role role);

/* Ends the dialog after the delay, or after the maximum lifetime if that is shorter. */
void sip_dialog_end_in(struct sip_stack *stack, struct sip_dialog *dialog, uint64_t delay_ms);

/* Takes the dialog out of the table. Does nothing the second time. */
void sip_dialog_end(struct sip_stack *stack, struct sip_dialog *dialog);

static inline struct sip_dialog *sip_dialog_hold(struct sip_dialog *dialog)
{
    dialog->references++;
    return dialog;
}

void sip_dialog_release(struct sip_stack *stack, struct sip_dialog *dialog);

void sip_dialog_expire(void *context, struct timer *timer);
