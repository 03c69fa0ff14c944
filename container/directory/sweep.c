#include "container/directory/sweep.h"

enum {
    USUAL_ROUND_S = 25,
    FLOWS_A_LETTER = 64,
};

struct pings {
    size_t count;
    struct flow flows[FLOWS_A_LETTER];
};

struct turn {
    struct sweep *sweep;
    struct directory *directory;
    uint32_t time;
    struct pings pings;
};

/* On a worker. */
static void open_pings(void *recipient, struct letter *letter)
{
    struct sip_stack *stack = recipient;
    const struct pings *pings = (void *)letter->contents;

    for (size_t i = 0; i < pings->count; i++) {
        sip_stack_count(stack, SIP_COUNT_NAT_KEEPALIVES_SENT);
        stack->sender.send(stack->sender.context, &pings->flows[i], NULL, &SLICE("\r\n\r\n"), 1);
    }
    letter_release(letter);
}

/* A worker that is too busy for them leaves those NATs to the next round. */
static void post_pings(struct turn *turn)
{
    const struct sip_node *node = turn->directory->node;
    struct sip_stack *stack = node->stacks[turn->sweep->next_worker++ % node->stack_count];
    struct letter *letter = mailbox_take_letter(&stack->runtime->mailbox, sizeof(turn->pings));

    if (letter) {
        memcpy(letter->contents, &turn->pings, sizeof(turn->pings));
        letter->open = open_pings;
        letter->recipient = stack;
        mailbox_post(&stack->runtime->mailbox, letter);
    }
    turn->pings.count = 0;
}

static bool has_expired(const struct binding *binding, const void *context)
{
    return binding->expires_at <= ((const struct turn *)context)->time;
}

static void visit(void *context, const struct account *account)
{
    struct turn *turn = context;
    const bool pings = turn->directory->node->settings->nat_keepalive_s;

    for (size_t i = 0; pings && i < account->binding_count; i++) {
        const struct binding *binding = &account_bindings(account)[i];

        if (binding->way != BINDING_BY_FLOW || (binding->reg_id && !binding->is_quiet) ||
            has_expired(binding, turn) || directory_is_tied(turn->directory, binding))
            continue;
        turn->pings.flows[turn->pings.count++] = binding->flow;
        if (turn->pings.count == FLOWS_A_LETTER)
            post_pings(turn);
    }
    directory_prune(turn->directory, account, has_expired, turn, false);
}

void sweep_advance(struct sweep *sweep, struct directory *directory, uint64_t now)
{
    const struct sip_node *node = directory->node;
    const uint32_t round_s = node->settings->nat_keepalive_s ?: USUAL_ROUND_S;
    const uint64_t goal = now * ACCOUNT_PARTS / (round_s * UINT64_C(1000));
    struct turn turn; /* not zeroed, for the size of its array */

    if (directory->binding_count == 0 || goal <= sweep->position) {
        sweep->position = RTE_MAX(sweep->position, goal);
        return;
    }
    turn.sweep = sweep;
    turn.directory = directory;
    turn.time = (node->epoch_ms + now) / 1000;
    turn.pings.count = 0;
    if (goal - sweep->position > ACCOUNT_PARTS)
        sweep->position = goal - ACCOUNT_PARTS;
    for (; sweep->position < goal; sweep->position++)
        account_table_visit(directory->table, sweep->position % ACCOUNT_PARTS, visit, &turn);
    if (turn.pings.count > 0)
        post_pings(&turn);
}
