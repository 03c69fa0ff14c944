#include "container/security/access.h"

#include "container/branch.h"
#include "container/directory/directory.h"
#include "container/directory/identity.h"
#include "container/diversion.h"
#include "container/security/authentication.h"
#include "container/ua/exchange.h"
#include "sipstack/reply.h"
#include "sipstack/transport/send.h"

bool access_knows_subscribers(const struct container *container)
{
    return container->edition->serves_subscribers ||
           counter_read(&container->deployment->directory->subscribers) > 0;
}

/* It gives a challenge its realm. */
static bool claim_nobody(const struct sip_node *node, struct claim *claim)
{
    return node->domain_count > 0 &&
           identity_of_user(SLICE("anonymous"), slice_of(*node->domains), &claim->user);
}

/* A trunk that has credentials may give any From, so then no stranger is refused unasked. */
static bool claim_at_entry(const struct container *container, const struct sip_arrival *arrival,
                           struct claim *claim)
{
    const struct sip_node *node = container->stack.node;

    claim->source = arrival->source.peer.address;
    claim->is_from_trusted = false;
    claim->is_at_entry = true;
    if (access_knows_subscribers(container) &&
        identity_claimed(node, arrival->request, &claim->user))
        return true;
    return container->edition->trunks->has_subscribers &&
           !container->edition->has_public_application && claim_nobody(node, claim);
}

bool access_screen(struct container *container, const struct sip_arrival *arrival,
                   struct request_entry *entry, uint16_t *trunk)
{
    struct sip_stack *stack = &container->stack;
    enum sip_reason refusal = SIP_REASON_NONE;
    struct claim claim;

    if (!claim_at_entry(container, arrival, &claim))
        return true;
    const int error = authentication_check(container, arrival->request, &claim, &refusal);

    *trunk = claim.trunk;
    entry->is_subscriber = !error && claim.user.length > 0;
    entry->owes_proof = error == -EAGAIN && container->edition->has_own_challenges;
    entry->proof_is_stale = claim.is_stale;
    if (!error)
        sip_stack_vouch(stack, &arrival->source, FLOW_MET_CHALLENGE);
    if (!error || entry->owes_proof)
        return true;
    if (refusal) {
        sip_reply_refuse(stack, arrival->request, &arrival->reply, refusal);
        return false;
    }
    struct sip_message *response = authentication_challenge(container, arrival->request, &claim, 0);

    if (response)
        sip_send_response(stack, &arrival->reply, response);
    sip_message_release(response);
    return false;
}

/* What the constraints that apply to a request ask of it, but for roles. */
struct demands {
    unsigned challenge;
    bool tls;
    bool user;
};

static bool applies(const struct constraint *constraint, const struct sip_request *request)
{
    for (size_t i = 0; i < constraint->methods.count; i++)
        if (slice_equal_nocase(request->message->method_name,
                               slice_of(constraint->methods.items[i])))
            return true;
    return constraint->methods.count == 0;
}

static struct demands demands_of(const struct sip_request *request,
                                 const struct application *application)
{
    struct demands demands = {0};

    for (size_t i = 0; application && request->is_initial && i < application->constraints.count;
         i++) {
        const struct constraint *constraint = &application->constraints.items[i];

        if (!applies(constraint, request))
            continue;
        demands.challenge = demands.challenge ?: constraint->challenge;
        demands.tls |= constraint->tls;
        /* A trunk that is not trusted has no roles, and is asked who it is if they matter. */
        demands.user |=
            sip_request_is_trusted(request) || (request->trunk && constraint->roles.count == 0)
                ? constraint->challenge_trusted
                : constraint->authenticate;
    }
    return demands;
}

static bool has_roles(const struct sip_request *request, const struct application *application,
                      const struct profile *profile)
{
    for (size_t i = 0; request->is_initial && i < application->constraints.count; i++) {
        const struct constraint *constraint = &application->constraints.items[i];
        bool has_one = constraint->roles.count == 0 || !applies(constraint, request);

        for (size_t j = 0; !has_one && j < constraint->roles.count; j++)
            has_one = profile_has_role(profile, constraint->roles.items[j]);
        if (!has_one)
            return false;
    }
    return true;
}

static bool refuse(struct sip_request *request, enum sip_reason reason)
{
    request_refuse(request, reason);
    return false;
}

static bool claim_of(const struct sip_request *request, struct claim *claim)
{
    struct endpoint source = {0};
    const char *interface;

    sip_request_source(request, &source, &interface);
    *claim = (struct claim){.source = source.address,
                            .is_from_trusted = sip_request_is_trusted(request)};
    return identity_claimed(request->container->stack.node, request->message, &claim->user);
}

static bool challenge(struct sip_request *request, const struct claim *claim, unsigned status)
{
    request_queue_response(
        request, authentication_challenge(request->container, request->message, claim, status));
    return false;
}

static bool authenticate(struct sip_request *request, unsigned status, struct aor *user)
{
    enum sip_reason refusal = SIP_REASON_UNTRUSTED;
    struct claim claim;

    if (sip_request_user(request, user))
        return true;
    const int error =
        claim_of(request, &claim)
            ? authentication_check(request->container, request->message, &claim, &refusal)
            : -EACCES;

    if (!error) {
        *user = claim.user;
        request_first(request)->entry->is_subscriber = true;
    }
    return error == -EAGAIN ? challenge(request, &claim, status)
                            : !error || refuse(request, refusal);
}

bool sip_request_authenticate(struct sip_request *request, struct aor *aor)
{
    if (request_is_decided(request) || request->is_outgoing)
        return false;
    const struct app_session *session = sip_request_session(request)->app;

    return authenticate(request, demands_of(request, session->application).challenge, aor);
}

/* The request, or the one that B2BUAs made it from, if that has a branch before it; or NULL. */
static const struct sip_request *across_b2bua(const struct sip_request *request)
{
    if (request->is_outgoing)
        request = request->exchange->linked;
    return request && !request->is_first ? request : NULL;
}

/* A call that a subscriber's feature has sent elsewhere goes on with that subscriber's rights. */
static const struct profile *find_forwarder(const struct sip_request *request)
{
    const struct directory *directory = request->container->deployment->directory;
    struct feature feature;

    for (; (request = across_b2bua(request)); request = request->parent->request) {
        const struct branch *branch = request->parent;
        const struct sip_request *before = branch->request;

        if (before->message && branch->message && !before->is_outgoing &&
            !slice_equal(before->message->uri, branch->message->uri) &&
            feature_of_callee(before, &feature))
            return directory_profile(directory, aor_text(&feature.subscriber));
    }
    return NULL;
}

static bool admit_to(struct sip_request *request, const struct application *application,
                     const struct request_entry *entry, struct demands demands)
{
    const struct profile *principal = find_forwarder(request);
    struct aor user;

    if (!entry->is_trusted && (application->access == APPLICATION_TRUSTED ||
                               (application->access == APPLICATION_SUBSCRIBERS &&
                                !entry->is_subscriber && !request->trunk && !principal)))
        return refuse(request, SIP_REASON_UNTRUSTED);
    if (application->constraints.count == 0)
        return true;
    if (!principal && demands.user && !authenticate(request, demands.challenge, &user))
        return false;
    if (!principal && sip_request_user(request, &user))
        principal = directory_profile(request->container->deployment->directory, aor_text(&user));
    return !principal || has_roles(request, application, principal) ||
           refuse(request, SIP_REASON_NO_ROLE);
}

bool access_admit(struct sip_request *request, const struct application *application)
{
    const struct request_entry *entry = request_first(request)->entry;
    struct claim claim;

    if (entry->is_trusted && (!application || application->constraints.count == 0))
        return true;
    const struct demands demands = demands_of(request, application);

    if (demands.tls && !entry->is_secure)
        return refuse(request, SIP_REASON_INSECURE);
    if (entry->owes_proof) {
        if (!claim_of(request, &claim))
            claim_nobody(request->container->stack.node, &claim);
        claim.is_stale = entry->proof_is_stale;
        return challenge(request, &claim, demands.challenge);
    }
    if (application)
        return admit_to(request, application, entry, demands);
    /* A stranger gets as far as the router's own routes only behind a public application. */
    return request->depth > 0 || entry->is_subscriber || request->trunk ||
           refuse(request, SIP_REASON_UNTRUSTED);
}

bool access_is_vouched_for(const struct sip_request *request)
{
    for (;; request = request->parent->request) {
        const struct app_type *type =
            request->session ? request->session->app->application->type : NULL;

        if (type && !type->feature && !type->serves_subscribers)
            return true;
        if (request->is_first)
            return request->entry->resumption && request->entry->resumption->is_vouched_for;
    }
}
