#include "apps/stir/signer.h"

#include <openssl/err.h>
#include <openssl/pem.h>

#define UUID_PATTERN "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx"

/* Settings */

static const char *const attestations[] = {"A", "B", "C", "none", NULL};

static const char *parse_url(const char *text, void *value)
{
    *(const char **)value = text;
    return identity_info_is_usable(slice_of(text))
               ? NULL
               : "is not an https URL of under 512 bytes, without a user or a password";
}

static const char *parse_uuid(const char *text, void *value)
{
    bool is_uuid = strlen(text) == strlen(UUID_PATTERN);

    for (size_t i = 0; is_uuid && text[i]; i++)
        is_uuid = UUID_PATTERN[i] == '-' ? text[i] == '-' : hex_digit_value(text[i]) >= 0;
    *(const char **)value = text;
    return is_uuid ? NULL : "is not a UUID; `uuidgen` makes one";
}

static const char *parse_prefix(const char *text, void *value)
{
    const char *digits = text + (*text == '+');

    *(const char **)value = digits;
    return *digits && !digits[strspn(digits, "0123456789")]
               ? NULL
               : "is not the start of a number; write one such as \"+1215555\"";
}

static const struct setting_format prefix_format = {"number", sizeof(const char *), parse_prefix};
static const struct setting_format url_format = {"https URL", sizeof(const char *), parse_url};
static const struct setting_format uuid_format = {"UUID", sizeof(const char *), parse_uuid};

static const struct setting trunk_table[] = {
    {SETTING(struct signer_trunk, name, SETTING_STRING), .required = true, .help = "The trunk."},
    {SETTING(struct signer_trunk, attestation, SETTING_CHOICE), .choices = attestations,
     .fallback = "B", .help = "For the calls that come in by it."},
    {SETTING(struct signer_trunk, prefixes, SETTING_PARSED), .format = &prefix_format, .list = true,
     .help = "Of the E.164 numbers that are known to be its own, whose calls get A."},
    {SETTING(struct signer_trunk, origid, SETTING_PARSED), .format = &uuid_format,
     .help = "Its `origid`, in place of the application's."},
    {0},
};

const struct setting signer_table[] = {
    {SETTING(struct signer, key, SETTING_PATH), .required = true,
     .help = "A PEM file of the private key, on the curve P-256, without a password."},
    {SETTING(struct signer, certificate, SETTING_PATH), .required = true,
     .help = "A PEM file of its certificate. No call is signed outside its dates or numbers."},
    {SETTING(struct signer, certificate_url, SETTING_PARSED), .format = &url_format,
     .required = true, .help = "Where verifiers fetch that certificate and its chain."},
    {SETTING(struct signer, trunks, SETTING_GROUP), .members = trunk_table,
     .size = sizeof(struct signer_trunk), .list = true, .help = "Attestation by incoming trunk."},
    {SETTING(struct signer, subscribers, SETTING_CHOICE), .choices = attestations, .fallback = "A",
     .help = "The attestation of subscribers who have none of their own."},
    {SETTING(struct signer, others, SETTING_CHOICE), .choices = attestations, .fallback = "C",
     .help = "The attestation of all other calls."},
    {SETTING(struct signer, origid, SETTING_PARSED), .format = &uuid_format,
     .help = "Without it, the node makes a lasting one for each trunk, for subscribers and for "
             "others."},
    {SETTING(struct signer, existing, SETTING_CHOICE), .fallback = "keep",
     .choices = (const char *const[]){"keep", "replace", "add", NULL},
     .help = "What to do with a call that is signed already. A subscriber's is always replaced."},
    {SETTING(struct signer, freshness_s, SETTING_INTEGER), .fallback = "60", .minimum = 1,
     .maximum = 86400, .help = "How far a call's Date may be from now."},
    {SETTING(struct signer, stale_date, SETTING_CHOICE), .fallback = "refuse",
     .choices = (const char *const[]){"refuse", "correct", NULL},
     .help = "Whether a Date beyond that gets 403, or is set to now."},
    {SETTING(struct signer, must_sign, SETTING_BOOLEAN), .fallback = "false",
     .help = "Answer 503 when the signer is overloaded or its certificate is out of date. "
             "Otherwise the call goes on unsigned."},
    {SETTING(struct signer, numbers, SETTING_GROUP), .members = dial_plan_table},
    {0},
};

static const char *const own_attestations[] = {"a", "b", "c", "none", NULL};

static const struct feature_setting feature_table[] = {
    {"attestation", FEATURE_CHOICE, .choices = own_attestations,
     .help = "`a`, `b`, `c` or `none`, in place of the application's `subscribers`."},
    {0},
};

const struct app_feature signer_feature = {.originating = true, .settings = feature_table};

static void free_key(void *key)
{
    EVP_PKEY_free(key);
}

static void free_credential(void *credential)
{
    credential_release(credential);
}

static void load_key(struct settings_file *file, struct signer *signer)
{
    FILE *input = fopen(signer->key, "re");

    if (!input) {
        settings_error(file, &signer->key, "cannot read %s: %s", signer->key, strerror(errno));
        return;
    }
    /* The empty password keeps OpenSSL from asking the terminal for one. */
    EVP_PKEY *key = PEM_read_PrivateKey(input, NULL, NULL, (void *)"");

    fclose(input);
    ERR_clear_error();
    if (!key)
        settings_error(file, &signer->key, "%s has no private key in PEM, or it has a password",
                       signer->key);
    else if (!es256_suits(key))
        settings_error(file, &signer->key,
                       "ES256 needs a key on the curve P-256, and %s is not one", signer->key);
    if (settings_adopt(file, key, free_key) == 0 && es256_suits(key))
        signer->private_key = key;
}

/* One that has expired is no error, as that would keep the whole node from restarting. */
static void load_certificate(struct settings_file *file, struct signer *signer)
{
    STACK_OF(X509) *certificates = certificates_load(file, &signer->certificate);
    struct credential *credential = NULL;
    const char *problem =
        certificates ? credential_create(certificates, NULL, 0, &credential) : NULL;

    if (problem)
        settings_error(file, &signer->certificate, "%s", problem);
    if (!credential || settings_adopt(file, credential, free_credential) < 0)
        return;
    signer->credential = credential;
    if (credential->not_after < time(NULL))
        settings_warning_in(file, signer->certificate, 1,
                            "the certificate has expired, so no call will be signed");
}

void signer_check(struct settings_file *file, void *settings)
{
    struct signer *signer = settings;

    dial_plan_check(file, &signer->numbers);
    load_key(file, signer);
    load_certificate(file, signer);
    if (signer->private_key && signer->credential &&
        EVP_PKEY_eq(signer->private_key, signer->credential->key) != 1)
        settings_error(file, &signer->key, "this is not the key of the first certificate in %s",
                       signer->certificate);
    for (size_t i = 0; i < signer->trunks.count; i++) {
        const struct signer_trunk *trunk = &signer->trunks.items[i];

        app_check_trunk(file, &trunk->name);
        for (size_t j = 0; j < i; j++)
            if (!strcmp(trunk->name, signer->trunks.items[j].name))
                settings_error(file, &trunk->name, "this trunk is listed twice");
    }
}

/* Calls */

static const struct signer_trunk *find_trunk(const struct signer *signer, const char *name)
{
    for (size_t i = 0; i < signer->trunks.count; i++)
        if (!strcmp(signer->trunks.items[i].name, name))
            return &signer->trunks.items[i];
    return NULL;
}

static enum attestation attest_trunk(const struct signer_trunk *trunk, const char *number)
{
    for (size_t i = 0; i < trunk->prefixes.count; i++)
        if (slice_starts_with(slice_of(number), slice_of(trunk->prefixes.items[i])))
            return ATTESTATION_FULL;
    return trunk->attestation;
}

/* Anyone can write a number in From, so only an asserted one is known to be the subscriber's. */
static enum attestation attest_subscriber(const struct signer *signer,
                                          const struct sip_request *request,
                                          const struct parties *parties)
{
    enum attestation attestation = signer->subscribers;
    struct feature feature;

    if (feature_of_caller(request, &feature)) {
        const struct slice own = feature_get(&feature, SLICE("attestation"));

        for (size_t i = 0; own_attestations[i]; i++)
            if (slice_equal_nocase(own, slice_of(own_attestations[i])))
                attestation = i;
    }
    return attestation == ATTESTATION_FULL && !parties->caller_is_asserted ? ATTESTATION_PARTIAL
                                                                           : attestation;
}

/* In the form of a random UUID (RFC 4122 §4.4), so that it tells others nothing of the source. */
static void write_lasting_uuid(struct writer *writer, const struct app_session *session,
                               struct slice source)
{
    const uint64_t high = app_stable_number(session, source);
    const uint64_t low = app_stable_number(session, (struct slice){(const char *)&high, 8});

    writer_put_hex(writer, high >> 32, 8);
    writer_put_char(writer, '-');
    writer_put_hex(writer, high >> 16, 4);
    writer_put(writer, SLICE("-4"));
    writer_put_hex(writer, high, 3);
    writer_put_char(writer, '-');
    writer_put_hex(writer, 0x8000 | low >> 50, 4);
    writer_put_char(writer, '-');
    writer_put_hex(writer, low, 12);
}

void signer_find_origin(const struct app_session *session, const struct sip_request *request,
                        const struct parties *parties, struct origin *origin)
{
    const struct signer *signer = app_settings(session);
    const struct trunk *trunk = sip_request_trunk(request);
    const struct signer_trunk *listed = trunk ? find_trunk(signer, trunk_name(trunk)) : NULL;
    const char *origid = listed && listed->origid ? listed->origid : signer->origid;
    struct writer writer = writer_on(origin->origid, sizeof(origin->origid));
    struct aor user;

    /* A carrier may well bring a call that shows the number of one of our subscribers. */
    origin->is_subscriber = !trunk && sip_request_user(request, &user);
    if (listed)
        origin->attestation = attest_trunk(listed, parties->caller);
    else if (origin->is_subscriber)
        origin->attestation = attest_subscriber(signer, request, parties);
    else
        origin->attestation = signer->others;

    if (origid)
        writer_put(&writer, slice_of(origid));
    else if (trunk)
        write_lasting_uuid(&writer, session, slice_of(trunk_name(trunk)));
    else
        write_lasting_uuid(&writer, session,
                           origin->is_subscriber ? SLICE("\0subscribers") : SLICE("\0others"));
    writer_put_char(&writer, '\0');
}
