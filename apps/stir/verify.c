/* The verification service of RFC 8224 §6.2: checks a call's Identity, and marks or refuses it. */
#include "apps/stir/relay.h"
#include "apps/stir/verification.h"
#include "apps/stir/verstat.h"

enum {
    MAX_IDENTITIES = 16, /* that are looked at, of all types */
    LONGEST_QUEUE_MS = 2000,
};

enum policy {
    POLICY_MARK,
    POLICY_REFUSE_FAILED,
    POLICY_REQUIRE,
};

struct verify_settings {
    enum policy policy;
    uint32_t freshness_s;
    struct dial_plan numbers;
    struct repository_settings repository;
};

#define REPOSITORY(member, setting_kind)     \
    .name = #member, .kind = (setting_kind), \
    .offset = offsetof(struct verify_settings, repository.member)

static const struct setting settings_table[] = {
    {REPOSITORY(authorities, SETTING_PATH), .required = true,
     .help = "A PEM file of the authorities that signers' certificates must lead to."},
    {SETTING(struct verify_settings, policy, SETTING_CHOICE), .fallback = "mark",
     .choices = (const char *const[]){"mark", "refuse_failed", "require", NULL},
     .help = "Let every call through, refuse those that fail, or also those without an Identity."},
    {SETTING(struct verify_settings, freshness_s, SETTING_INTEGER), .fallback = "60", .minimum = 1,
     .maximum = 86400, .help = "How far the time of signing may be from now."},
    {SETTING(struct verify_settings, numbers, SETTING_GROUP), .members = dial_plan_table},
    {REPOSITORY(require_tn_auth_list, SETTING_BOOLEAN), .fallback = "true",
     .help = "Accept only certificates that name a service provider or numbers."},
    {REPOSITORY(https_authorities, SETTING_PATH),
     .help = "A PEM file of authorities for the servers of certificates, besides the system's."},
    {REPOSITORY(allowed_networks, SETTING_PARSED), .format = &ip_network_format, .list = true,
     .help = "Private, loopback and other special addresses that certificates may come from."},
    {REPOSITORY(fetch_timeout_ms, SETTING_INTEGER), .fallback = "2000", .minimum = 100,
     .maximum = REPOSITORY_LONGEST_FETCH_MS,
     .help = "How long a fetch may take, with DNS and redirects."},
    {REPOSITORY(fetch_limit_kb, SETTING_INTEGER), .fallback = "32", .minimum = 1, .maximum = 1024,
     .help = "The largest file of a certificate and its chain."},
    {REPOSITORY(max_fetches, SETTING_INTEGER), .fallback = "64", .minimum = 1, .maximum = 1024,
     .help = "The most fetches at one time. A call that needs one more is left unchecked."},
    {REPOSITORY(cache_entries, SETTING_INTEGER), .fallback = "4096", .minimum = 1,
     .maximum = 1000000, .help = "The most chains that are kept, and also the most failures."},
    {REPOSITORY(cache_s, SETTING_INTEGER), .fallback = "3600", .minimum = 1, .maximum = 30 * 86400,
     .help = "How long a chain is kept."},
    {REPOSITORY(failure_cache_s, SETTING_INTEGER), .fallback = "30", .minimum = 1, .maximum = 86400,
     .help = "How long a URL that failed is not tried again."},
    {0},
};

static const struct consequence {
    unsigned status;
    const char *phrase;
    const char *verstat;
} consequences[VERDICT_COUNT] = {
#define X(id, counter, status, phrase, verstat) {status, phrase, verstat},
    VERDICTS(X)
#undef X
};

static const char *const counters[] = {[COUNT_REFUSED] = "stir_refused",
                                       [COUNT_FETCHES] = "stir_fetches",
                                       [COUNT_FETCHES_FAILED] = "stir_fetches_failed",
                                       [COUNT_FETCHES_ACTIVE] = "stir_fetches_active",
                                       [COUNT_CERTIFICATES] = "stir_certificates",
                                       NULL,
#define X(id, counter, status, phrase, verstat) [VERDICT_##id] = (counter),
                                       VERDICTS(X)
#undef X
};

static bool refuses(enum policy policy, enum verdict verdict)
{
    if (verdict == VERDICT_ABSENT || verdict == VERDICT_UNCHECKED)
        return policy == POLICY_REQUIRE;
    return verdict != VERDICT_PASSED && policy != POLICY_MARK;
}

static int tell_attestation(struct sip_message *message, const struct passport *passport)
{
    const int error =
        sip_header_add(message, "Attestation-Info", (struct slice){&passport->attestation, 1});

    return error || !*passport->origid
               ? error
               : sip_header_add(message, "Origination-Id", slice_of(passport->origid));
}

/*
 * Only the branch's copy is edited, as the node's own responses must repeat the From that came.
 * `verstat` and `passport` may be NULL.
 */
static int send_on(const struct verify_settings *settings, struct sip_request *request,
                   const char *verstat, const struct passport *passport)
{
    struct branch *branch;
    int error = relay(request, &branch);

    if (error || !sip_request_is_initial(request))
        return error;
    struct sip_message *message = branch_message(branch);
    struct parties verified;
    struct parties shown;

    parties_read(&settings->numbers, message, &verified);
    error = verstat_remove(message);
    parties_read(&settings->numbers, message, &shown);
    /* The removal may have made a number of what was none, and the result is not for that. */
    if (passport && strcmp(verified.caller, shown.caller) != 0)
        error = -EBADMSG;
    if (!error && verstat)
        error = verstat_add(message, &settings->numbers, verstat);
    if (!error && passport && passport->attestation)
        error = tell_attestation(message, passport);
    if (error)
        proxy_cancel_branch(branch, NULL);
    return error;
}

static int conclude(struct app_session *session, struct sip_request *request, enum verdict verdict,
                    const struct passport *passport)
{
    const struct verify_settings *settings = app_settings(session);
    const struct consequence *consequence = &consequences[verdict];

    if (!request)
        return 0;
    app_count(session, verdict, 1);
    if (!refuses(settings->policy, verdict) || sip_request_is_emergency(request))
        return send_on(settings, request, consequence->verstat,
                       verdict == VERDICT_PASSED ? passport : NULL);
    app_count(session, COUNT_REFUSED, 1);
    return sip_request_respond(request, consequence->status, consequence->phrase, NULL);
}

static int on_verified(struct app_session *session, struct sip_request *request, void *data)
{
    const struct candidate *outcome = verification_outcome(data);

    return conclude(session, request, outcome->verdict, &outcome->passport);
}

static int leave_unchecked(struct app_session *session, struct sip_request *request)
{
    return conclude(session, request, VERDICT_UNCHECKED, NULL);
}

static const struct task_type verification_task = {
    .serve = verification_serve,
    .compute = verification_compute,
    .done = on_verified,
    .on_timeout = leave_unchecked,
    .timeout_ms = REPOSITORY_LONGEST_FETCH_MS + LONGEST_QUEUE_MS,
};

/* Step 1. One that is too long is given as empty, so that it fails. */
static size_t find_candidates(const struct sip_message *message, struct slice *values)
{
    size_t count = 0;

    for (size_t i = 0; i < MAX_IDENTITIES && count < VERIFICATION_MAX_CANDIDATES; i++) {
        const struct slice value = sip_header_get_item(message, "Identity", i);

        if (!value.data)
            break;
        if (identity_is_of_caller(value))
            values[count++] = value.length > IDENTITY_MAX_LENGTH ? SLICE("") : value;
    }
    return count;
}

static int verify(struct app_session *session, struct sip_request *request)
{
    const struct verify_settings *settings = app_settings(session);
    const struct sip_message *message = sip_request_message(request);
    struct slice values[VERIFICATION_MAX_CANDIDATES];
    const size_t count = find_candidates(message, values);
    void *data;

    if (count == 0)
        return conclude(session, request, VERDICT_ABSENT, NULL);
    if (task_start(session, request, &verification_task,
                   sizeof(struct verification) + slices_length(values, count), &data) < 0)
        return leave_unchecked(session, request);
    struct verification *verification = data;
    char *text = verification->text;

    parties_read(&settings->numbers, message, &verification->parties);
    date_copy(message, verification->date);
    verification->now = app_wall_clock_s(session);
    verification->freshness_s = settings->freshness_s;
    verification->count = count;
    for (size_t i = 0; i < count; i++) {
        verification->candidates[i].value = (struct slice){text, values[i].length};
        text = slice_copy(text, values[i]);
    }
    return 0;
}

static int on_request(struct app_session *session, struct sip_request *request)
{
    return is_new_call(request) ? verify(session, request)
                                : send_on(app_settings(session), request, NULL, NULL);
}

static void check(struct settings_file *file, void *storage)
{
    struct verify_settings *settings = storage;

    dial_plan_check(file, &settings->numbers);
    repository_check(file, &settings->repository);
}

static const char *start_service(struct service *service)
{
    const struct verify_settings *settings = service_settings(service);

    repository_open(service_state(service), service, &settings->repository);
    return NULL;
}

static void stop_service(struct service *service)
{
    repository_close(service_state(service));
}

static const struct app_service repository_service = {sizeof(struct repository), start_service,
                                                      stop_service};

const struct app_type stir_verify_application = {
    .name = "stir_verify",
    .help = "Verifies the STIR/SHAKEN signatures of calls, and marks or refuses them.",
    .settings = settings_table,
    .settings_size = sizeof(struct verify_settings),
    .check = check,
    .takes_unknown_dialogs = true,
    .service = &repository_service,
    .counters = counters,
    .gauges = 1 << COUNT_FETCHES_ACTIVE | 1 << COUNT_CERTIFICATES,
    .handlers.on_request = on_request,
};
