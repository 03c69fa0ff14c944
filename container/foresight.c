#include "container/foresight.h"

#include "container/branch.h"
#include "container/directory/directory.h"
#include "container/directory/identity.h"
#include "container/ua/exchange.h"
#include "dataplane/runtime/prefetch.h"

enum {
    SERVER_BYTES = 2 * PREFETCH_LINE,
    ECHOED_BYTES = 5 * PREFETCH_LINE, /* where the headers that a response repeats usually lie */
    /* A message with its list of fields, from which the first stop builds responses. */
    LISTED_MESSAGE_BYTES = sizeof(struct sip_message) + 12 * sizeof(struct sip_field),
};

void foresight_accounts(void *context, const struct sip_message **requests, size_t count)
{
    const struct container *container = context;
    const struct directory *directory = container->deployment->directory;
    const struct account_table *table = directory_table(directory);
    const struct account *accounts[FLOW_BURST];
    uint64_t hashes[FLOW_BURST];
    size_t found = 0;
    struct aor user;

    if (counter_read(&directory->subscribers) == 0)
        return;
    for (size_t i = 0; i < count; i++)
        if (identity_claimed(container->stack.node, requests[i], &user))
            hashes[found++] = directory_hash(directory, aor_text(&user));
    for (size_t i = 0; i < found; i++)
        account_table_prefetch_slot(table, hashes[i]);
    for (size_t i = 0; i < found; i++)
        accounts[i] = account_table_prefetch_account(table, hashes[i]);
    for (size_t i = 0; i < found; i++)
        prefetch(accounts[i] ? accounts[i]->profile : NULL, sizeof(struct profile));
}

static void prefetch_around_request(const struct sip_request *request)
{
    prefetch(request->session, sizeof(*request->session));
    if (!request->is_first) {
        prefetch(request->parent, sizeof(*request->parent));
        return;
    }
    prefetch(request->server, SERVER_BYTES);
    prefetch(request->message, LISTED_MESSAGE_BYTES);
    prefetch(request->dialog, sizeof(*request->dialog));
    prefetch(request->exchange, sizeof(*request->exchange));
}

static void prefetch_around_session(const struct sip_session *sip)
{
    prefetch(sip->app, sizeof(*sip->app));
    prefetch(sip->details, sizeof(*sip->details));
}

void foresight_answers(const struct sip_request *const *requests, size_t count)
{
    for (size_t i = 0; i < count; i++)
        prefetch(requests[i], sizeof(*requests[i]) + sizeof(struct request_entry));
    for (size_t i = 0; i < count; i++)
        prefetch_around_request(requests[i]);
    for (size_t i = 0; i < count; i++) {
        if (requests[i]->session)
            prefetch_around_session(requests[i]->session);
        if (requests[i]->message)
            prefetch(requests[i]->message->start_line.data, ECHOED_BYTES);
    }
}

/* Each round moves every chain one stop upstream. */
void foresight_branches(void **branches, size_t count)
{
    const struct sip_request *requests[FLOW_BURST];
    struct sip_dialog *dialogs[FLOW_BURST];
    size_t dialog_count = 0;

    for (size_t i = 0; i < count; i++)
        prefetch(branches[i], sizeof(struct branch));
    while (count > 0) {
        size_t left = 0;

        for (size_t i = 0; i < count; i++) {
            const struct branch *branch = branches[i];

            requests[i] = branch->request;
            prefetch(branch->request, sizeof(*branch->request) + sizeof(struct request_entry));
            prefetch(branch->message, sizeof(*branch->message));
        }
        for (size_t i = 0; i < count; i++) {
            const struct sip_message *message = ((const struct branch *)branches[i])->message;

            prefetch_around_request(requests[i]);
            prefetch(message ? message->storage : NULL, 1);
        }
        for (size_t i = 0; i < count; i++) {
            const struct sip_request *request = requests[i];

            if (request->session)
                prefetch_around_session(request->session);
            if (!request->is_first)
                branches[left++] = request->parent;
            else if (request->message)
                prefetch(request->message->storage, 1);
            if (request->is_first && request->dialog)
                dialogs[dialog_count++] = request->dialog;
            if (request->exchange)
                prefetch(request->exchange->linked, sizeof(*request));
        }
        count = left;
    }
    foresight_dialogs(dialogs, dialog_count);
}

void foresight_dialogs(struct sip_dialog **dialogs, size_t count)
{
    const struct sip_session *sessions[3 * FLOW_BURST];
    size_t left = 0;

    for (size_t i = 0; i < count; i++) {
        const struct sip_session *starts[] = {dialogs[i]->path, dialogs[i]->ends[SIP_CALLER],
                                              dialogs[i]->ends[SIP_CALLEE]};

        prefetch(dialogs[i]->notes, 1);
        for (size_t j = 0; j < sizeof(starts) / sizeof(*starts); j++) {
            prefetch(starts[j], sizeof(*starts[j]));
            if (starts[j])
                sessions[left++] = starts[j];
        }
    }
    while (left > 0) {
        count = left;
        left = 0;
        for (size_t i = 0; i < count; i++) {
            const struct sip_session *sip = sessions[i];

            prefetch_around_session(sip);
            prefetch(sip->previous, sizeof(*sip));
            if (sip->previous)
                sessions[left++] = sip->previous;
        }
    }
}
