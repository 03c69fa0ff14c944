/* The authentication service of RFC 8224 §6.1: adds a SHAKEN Identity to calls from numbers. */
#include "apps/stir/date.h"
#include "apps/stir/relay.h"
#include "apps/stir/signer.h"

enum {
    LONGEST_IDENTITY = 2560,
    LONGEST_QUEUE_MS = 2000,
};

enum {
    COUNT_SIGNED,
    COUNT_NOT_SIGNED,
    COUNT_STALE_DATES,
    COUNT_FAILURES,
};

static const char *const counters[] = {
    [COUNT_SIGNED] = "stir_signed",
    [COUNT_NOT_SIGNED] = "stir_not_signed",
    [COUNT_STALE_DATES] = "stir_sign_stale",
    [COUNT_FAILURES] = "stir_sign_failed",
    NULL,
};

struct signing {
    struct parties parties;
    struct passport passport;
    int64_t now;
    bool replaces;
    bool corrects_date;
    char date[DATE_SIZE];

    bool is_stale;
    size_t length; /* 0 if it was not signed */
    char identity[LONGEST_IDENTITY];
};

/* Steps 3 and 4 */
static void sign(const void *settings, void *data)
{
    const struct signer *signer = settings;
    const struct slice url = slice_of(signer->certificate_url);
    struct signing *signing = data;
    struct writer writer = writer_on(signing->identity, sizeof(signing->identity));
    const int64_t date = *signing->date ? date_parse(signing->date) : signing->now;

    signing->is_stale = !date_is_fresh(date, signing->now, signer->freshness_s);
    if (signing->is_stale && !signing->corrects_date)
        return;
    signing->passport.issued_at =
        signing->is_stale || !credential_is_valid_at(signer->credential, date) ? signing->now
                                                                               : date;
    date_format(signing->passport.issued_at, signing->date);
    if (!passport_write(&writer, &signing->passport, &signing->parties, url, signer->private_key))
        return;
    writer_put(&writer, SLICE(";info=<"));
    writer_put(&writer, url);
    writer_put(&writer, SLICE(">;alg=ES256;ppt=shaken"));
    signing->length = writer.overflow ? 0 : writer_text(&writer).length;
}

static int fail(struct app_session *session, struct sip_request *request)
{
    const struct signer *signer = app_settings(session);

    if (!request)
        return 0;
    app_count(session, COUNT_FAILURES, 1);
    return signer->must_sign && !sip_request_is_emergency(request)
               ? sip_request_respond(request, SIP_SERVICE_UNAVAILABLE, NULL, NULL)
               : relay(request, NULL);
}

/* The index of the first line that has a signature of the caller's number, or -ENOENT. */
static int find_signature(const struct sip_message *message, int index)
{
    for (struct slice line; (line = sip_header_get(message, "Identity", index)).data; index++)
        while (line.length > 0)
            if (identity_is_of_caller(sip_take_list_item(&line)))
                return index;
    return -ENOENT;
}

static void remove_signatures(struct sip_message *message)
{
    for (int i = 0; (i = find_signature(message, i)) >= 0;)
        sip_header_replace(message, "Identity", i, SLICE_NONE);
}

static int on_signed(struct app_session *session, struct sip_request *request, void *data)
{
    const struct signing *signing = data;

    if (!request)
        return 0;
    app_count(session, COUNT_STALE_DATES, signing->is_stale);
    if (signing->is_stale && !signing->corrects_date)
        return sip_request_respond(request, SIP_FORBIDDEN, "Stale Date", NULL);
    struct sip_message *message = sip_request_message(request);

    if (signing->replaces && signing->length)
        remove_signatures(message);
    if (!signing->length || sip_header_set(message, "Date", slice_of(signing->date)) < 0 ||
        sip_header_add(message, "Identity", (struct slice){signing->identity, signing->length}) < 0)
        return fail(session, request);
    app_count(session, COUNT_SIGNED, 1);
    return relay(request, NULL);
}

static const struct task_type signing_task = {
    .compute = sign,
    .done = on_signed,
    .on_timeout = fail,
    .timeout_ms = LONGEST_QUEUE_MS,
};

static int start_signing(struct app_session *session, struct sip_request *request,
                         const struct parties *parties, const struct origin *origin)
{
    const struct signer *signer = app_settings(session);
    const int64_t now = app_wall_clock_s(session);
    void *data;

    if (now > signer->credential->not_after)
        app_alarm_raise(session, "stir_certificate_expired", slice_of(signer->certificate),
                        ALARM_MAJOR, "calls are not being signed; renew the certificate");
    if (!credential_is_valid_at(signer->credential, now) ||
        task_start(session, request, &signing_task, sizeof(struct signing), &data) < 0)
        return fail(session, request);
    struct signing *signing = data;

    signing->parties = *parties;
    signing->passport.attestation = (char)('A' + origin->attestation);
    memcpy(signing->passport.origid, origin->origid, ORIGID_SIZE);
    signing->now = now;
    signing->replaces = signer->existing == EXISTING_REPLACE;
    signing->corrects_date =
        signer->stale_date == STALE_DATE_CORRECT || sip_request_is_emergency(request);
    date_copy(sip_request_message(request), signing->date);
    return 0;
}

static int on_request(struct app_session *session, struct sip_request *request)
{
    const struct signer *signer = app_settings(session);
    struct sip_message *message = sip_request_message(request);
    struct origin origin = {0};
    struct parties parties;

    if (!is_new_call(request))
        return relay(request, NULL);
    parties_read(&signer->numbers, message, &parties);
    signer_find_origin(session, request, &parties, &origin);

    /* Or else a subscriber could escape being signed for by sending a worthless Identity. */
    if (origin.is_subscriber)
        remove_signatures(message);
    const bool keeps = signer->existing == EXISTING_KEEP && find_signature(message, 0) >= 0;

    if (!keeps && origin.attestation != ATTESTATION_NONE && *parties.caller && *parties.callee &&
        credential_covers(signer->credential, parties.caller))
        return start_signing(session, request, &parties, &origin);
    app_count(session, COUNT_NOT_SIGNED, 1);
    return relay(request, NULL);
}

const struct app_type stir_sign_application = {
    .name = "stir_sign",
    .help = "Signs calls by STIR/SHAKEN.",
    .settings = signer_table,
    .settings_size = sizeof(struct signer),
    .check = signer_check,
    .takes_unknown_dialogs = true,
    .feature = &signer_feature,
    .counters = counters,
    .handlers.on_request = on_request,
};
