/*
 * Subscribers: who is calling whom, and what each has provisioned (chapter 17).
 *
 * These read memory only. What they give is valid until the callback returns.
 */
#pragma once

#include "sipstack/message/uri.h"

struct app_session;
struct application;
struct profile;
struct sip_request;

enum {
    AOR_MAX_LENGTH = 255,
    AOR_URI_SIZE = 3 * AOR_MAX_LENGTH + 8,
    FEATURE_MAX_ITEM = 512,
};

/* An address of record in one of the node's domains: "user@domain", without escapes. */
struct aor {
    uint8_t length;
    uint8_t user_length;
    char text[AOR_MAX_LENGTH];
};

static inline struct slice aor_text(const struct aor *aor)
{
    return (struct slice){aor->text, aor->length};
}

static inline struct slice aor_domain(const struct aor *aor)
{
    return slice_after(aor_text(aor), aor->user_length + strlen("@"));
}

static inline bool aor_equal(const struct aor *a, const struct aor *b)
{
    return slice_equal(aor_text(a), aor_text(b));
}

/* Writes "sip:user@domain", in fewer than AOR_URI_SIZE bytes. */
void aor_write_uri(struct writer *writer, const struct aor *aor);

/*
 * False unless the URI names a user in one of the node's domains, who need not exist. The node's
 * own addresses and aliases stand for its first domain.
 */
bool sip_request_aor(const struct sip_request *request, const struct sip_uri *uri, struct aor *aor);

/* The same for the Request-URI. */
bool sip_request_callee(const struct sip_request *request, struct aor *aor);

/* The same for P-Asserted-Identity, which can always be believed here, or without one for From. */
bool sip_request_caller(const struct sip_request *request, struct aor *aor);

/* The subscriber who has proved itself by digest, or whom a trusted peer has asserted. */
bool sip_request_user(const struct sip_request *request, struct aor *aor);
bool sip_request_has_role(const struct sip_request *request, const char *role);

/* As sip_request_user(), but checks credentials if it must. False: the request is answered. */
bool sip_request_authenticate(struct sip_request *request, struct aor *aor);

/* True if the caller withholds its identity, by an anonymous From or by Privacy (RFC 5079). */
bool sip_request_is_anonymous(const struct sip_request *request);

bool subscriber_exists(const struct app_session *session, const struct aor *aor);

/* Features */

/* What provisioning checks a value to be. The items of a list stand between single spaces. */
enum feature_kind {
    FEATURE_ADDRESS, /* a sip, sips or tel URI, "user@host", or a user of the subscriber's domain */
    FEATURE_ADDRESSES,
    FEATURE_WORDS,
    FEATURE_NUMBER,
    FEATURE_CHOICE,
};

/* Something that each subscriber can set. A table of them ends with an empty entry. */
struct feature_setting {
    const char *name; /* NULL with a `help`: any name of dial digits and letters, such as "*1" */
    enum feature_kind kind;
    const char *fallback;
    uint32_t minimum;
    uint32_t maximum;
    const char *const *choices; /* in lower case; ends with NULL */
    const char *help;
};

/*
 * Makes an application a feature, which subscribers are given under the application's name. The
 * DFC router then selects it for them.
 */
struct app_feature {
    bool originating;
    bool terminating;
    bool is_self_service; /* a subscriber who has it may change its settings, in the console */
    unsigned methods;     /* a bit for each enum sip_method; 0 for INVITE alone */
    const struct feature_setting *settings;
};

/* One subscriber's use of the application. */
struct feature {
    struct aor subscriber;
    const struct app_session *session; /* NULL in `session_key` */
    const struct application *application;
    const struct profile *profile;
};

/*
 * False unless the caller, or the callee, of an initial request has this application as a feature,
 * and the request's method and region suit it. The neutral region suits both. `session_key` may
 * call these too.
 */
bool feature_of_caller(const struct sip_request *request, struct feature *feature);
bool feature_of_callee(const struct sip_request *request, struct feature *feature);

/* The subscriber's value, or the default, followed by a NUL; or else SLICE_NONE. */
struct slice feature_get(const struct feature *feature, struct slice name);

/* Likewise, or 0. */
uint32_t feature_get_number(const struct feature *feature, struct slice name);

/* Removes the first item of a list. It is empty at the end. */
struct slice feature_take_item(struct slice *list);

/* The URI points into the text. */
struct feature_target {
    struct sip_uri uri;
    char text[FEATURE_MAX_ITEM + AOR_URI_SIZE];
};

/* Makes a URI of a FEATURE_ADDRESS. False if that is absent or empty. */
bool feature_target(const struct feature *feature, struct slice address,
                    struct feature_target *target);
