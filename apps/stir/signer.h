/* The settings of `stir_sign`, and what they say about a call. */
#pragma once

#include "apps/stir/credential.h"
#include "apps/stir/passport.h"

enum attestation {
    ATTESTATION_FULL,
    ATTESTATION_PARTIAL,
    ATTESTATION_GATEWAY,
    ATTESTATION_NONE,
};

enum existing_identity {
    EXISTING_KEEP,
    EXISTING_REPLACE,
    EXISTING_ADD,
};

enum stale_date {
    STALE_DATE_REFUSE,
    STALE_DATE_CORRECT,
};

struct signer_trunk {
    const char *name;
    enum attestation attestation;
    SETTING_LIST(const char *) prefixes;
    const char *origid;
};

struct signer {
    const char *key;
    const char *certificate;
    const char *certificate_url;
    SETTING_LIST(struct signer_trunk) trunks;
    enum attestation subscribers;
    enum attestation others;
    const char *origid;
    enum existing_identity existing;
    enum stale_date stale_date;
    uint32_t freshness_s;
    bool must_sign;
    struct dial_plan numbers;

    EVP_PKEY *private_key;
    struct credential *credential;
};

extern const struct setting signer_table[];
extern const struct app_feature signer_feature;

/* Reads the key and the certificate, and reports what is wrong with them. */
void signer_check(struct settings_file *file, void *settings);

/* Where a call came from, and how far the node vouches for its number. */
struct origin {
    enum attestation attestation;
    bool is_subscriber;
    char origid[ORIGID_SIZE];
};

void signer_find_origin(const struct app_session *session, const struct sip_request *request,
                        const struct parties *parties, struct origin *origin);
