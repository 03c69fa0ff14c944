#include "apps/stir/verification.h"

/* Step 4 lets a fresh `iat` stand in for a Date that was changed or dropped on the way. */
static enum verdict read_candidate(struct candidate *candidate, struct identity *identity)
{
    const struct verification *verification = candidate->verification;

    if (identity_parse(candidate->value, identity) < 0)
        return VERDICT_INVALID;
    const enum verdict verdict = passport_read(
        &candidate->passport, identity, &verification->parties, date_parse(verification->date));

    return verdict == VERDICT_PASSED && !date_is_fresh(candidate->passport.issued_at,
                                                       verification->now, verification->freshness_s)
               ? VERDICT_STALE
               : verdict;
}

static void count_down(struct verification *verification)
{
    if (--verification->awaited > 0)
        return;
    for (size_t i = 0; i < verification->count; i++) {
        if (verification->candidates[i].credential) {
            task_compute(verification->task);
            return;
        }
    }
    task_finish(verification->task);
}

static enum verdict check_authority(const struct candidate *candidate,
                                    const struct credential *credential)
{
    const struct verification *verification = candidate->verification;

    if (!credential_is_valid_at(credential, verification->now) ||
        !credential_is_valid_at(credential, candidate->passport.issued_at))
        return VERDICT_BAD_CREDENTIAL;
    return credential_covers(credential, verification->parties.caller) ? VERDICT_PASSED
                                                                       : VERDICT_INVALID;
}

static void on_answer(struct repository_query *query, enum verdict verdict,
                      struct credential *credential)
{
    struct candidate *candidate = (struct candidate *)query;

    candidate->verdict = credential ? check_authority(candidate, credential) : verdict;
    if (candidate->verdict == VERDICT_PASSED)
        candidate->credential = credential;
    else
        credential_release(credential);
    count_down(candidate->verification);
}

/* A token that is stale, or is for another call, costs no fetch. */
void verification_serve(struct service *service, struct task *task)
{
    struct verification *verification = task_data(task);

    verification->task = task;
    verification->awaited = 1; /* for this loop, as an answer may come at once */
    for (size_t i = 0; i < verification->count; i++) {
        struct candidate *candidate = &verification->candidates[i];
        struct identity identity;

        candidate->verification = verification;
        candidate->verdict = read_candidate(candidate, &identity);
        if (candidate->verdict != VERDICT_PASSED)
            continue;
        candidate->query.answer = on_answer;
        verification->awaited++;
        repository_find(service_state(service), identity.info, verification->now,
                        &candidate->query);
    }
    count_down(verification);
}

void verification_compute(const void *settings, void *data)
{
    struct verification *verification = data;

    (void)settings;
    for (size_t i = 0; i < verification->count; i++) {
        struct candidate *candidate = &verification->candidates[i];

        if (candidate->credential &&
            !es256_verify(candidate->credential->key, candidate->passport.digest,
                          candidate->passport.signature))
            candidate->verdict = VERDICT_INVALID;
        credential_release(candidate->credential);
    }
}

/* §6.2.1: one that is valid is enough. Of those, one with an attestation says more. */
const struct candidate *verification_outcome(const struct verification *verification)
{
    const struct candidate *best = verification->candidates;

    for (size_t i = 1; i < verification->count; i++) {
        const struct candidate *other = &verification->candidates[i];

        if (other->verdict > best->verdict ||
            (other->verdict == best->verdict && !best->passport.attestation))
            best = other;
    }
    return best;
}
