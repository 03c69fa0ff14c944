#include "apps/stir/passport.h"

#include <jansson.h>

#define ALPHABET "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"

enum {
    LONGEST_OWN_JSON = 1024,
    LONGEST_OWN_TOKEN = 2048,
};

/* Base64url, without padding (RFC 7515 §2) */

static void encode(struct writer *writer, struct slice bytes)
{
    unsigned bits = 0;
    unsigned count = 0;

    for (size_t i = 0; i < bytes.length; i++) {
        bits = bits << 8 | (uint8_t)bytes.data[i];
        for (count += 8; count >= 6; count -= 6)
            writer_put_char(writer, ALPHABET[bits >> (count - 6) & 63]);
    }
    if (count > 0)
        writer_put_char(writer, ALPHABET[bits << (6 - count) & 63]);
}

static bool decode(struct writer *writer, struct slice text)
{
    unsigned bits = 0;
    unsigned count = 0;

    for (size_t i = 0; i < text.length; i++) {
        const struct slice alphabet = SLICE(ALPHABET);
        const char *digit = slice_find(alphabet, text.data[i]);

        if (!digit)
            return false;
        bits = bits << 6 | (unsigned)(digit - alphabet.data);
        count += 6;
        if (count >= 8) {
            count -= 8;
            writer_put_char(writer, (char)(bits >> count));
        }
    }
    return count < 6 && !writer->overflow;
}

/* Writing */

/* §9: the keys are sorted, and there is no white space. Takes the object, which may be NULL. */
static bool write_object(struct writer *writer, json_t *object)
{
    char text[LONGEST_OWN_JSON];
    const size_t length = json_dumpb(object, text, sizeof(text), JSON_COMPACT | JSON_SORT_KEYS);

    json_decref(object);
    if (length == 0 || length > sizeof(text))
        return false;
    encode(writer, (struct slice){text, length});
    return true;
}

/* Writes what is signed, and notes its digest. */
static bool write_claims(struct writer *writer, struct passport *passport,
                         const struct parties *parties, struct slice info)
{
    const char *start = writer->cursor;
    const char attestation[] = {passport->attestation, '\0'};
    const bool is_shaken = passport->attestation;

    if (!write_object(writer, json_pack("{ss ss* ss ss%}", "alg", "ES256", "ppt",
                                        is_shaken ? "shaken" : NULL, "typ", "passport", "x5u",
                                        info.data, info.length)))
        return false;
    writer_put_char(writer, '.');
    return write_object(writer,
                        json_pack("{ss* s{s[s]} sI s{ss} ss*}", "attest",
                                  is_shaken ? attestation : NULL, "dest",
                                  parties->callee_is_number ? "tn" : "uri", parties->callee, "iat",
                                  (json_int_t)passport->issued_at, "orig", "tn", parties->caller,
                                  "origid", is_shaken ? passport->origid : NULL)) &&
           !writer->overflow &&
           es256_digest(slice_between(start, writer->cursor), passport->digest);
}

bool passport_write(struct writer *writer, struct passport *passport, const struct parties *parties,
                    struct slice info, EVP_PKEY *key)
{
    if (!write_claims(writer, passport, parties, info) ||
        !es256_sign(key, passport->digest, passport->signature))
        return false;
    writer_put_char(writer, '.');
    encode(writer, (struct slice){(const char *)passport->signature, ES256_SIGNATURE_BYTES});
    return !writer->overflow;
}

/* Reading */

static json_t *read_object(struct slice encoded)
{
    char text[IDENTITY_MAX_LENGTH];
    struct writer writer = writer_on(text, sizeof(text));

    return decode(&writer, encoded)
               ? json_loadb(text, writer_text(&writer).length, JSON_REJECT_DUPLICATES, NULL)
               : NULL;
}

/* Absent unless the member is a string. */
static struct slice text_of(const json_t *object, const char *key)
{
    return slice_of(json_string_value(json_object_get(object, key)));
}

/* RFC 8224 §4.1 */
static enum verdict check_header(const json_t *header, const struct identity *identity)
{
    const json_t *type = json_object_get(header, "ppt");
    const bool is_shaken = slice_equal(text_of(header, "ppt"), SLICE("shaken"));

    if (type && !is_shaken && !identity->type.data)
        return VERDICT_ABSENT;
    /* RFC 7515 §4.1.11: `crit` lists what must be understood. */
    return (is_shaken || !identity->type.data) && !json_object_get(header, "crit") &&
                   slice_equal(text_of(header, "alg"), SLICE("ES256")) &&
                   slice_equal(text_of(header, "typ"), SLICE("passport")) &&
                   slice_equal(text_of(header, "x5u"), identity->info)
               ? VERDICT_PASSED
               : VERDICT_INVALID;
}

/* Some signers leave the "+" in. */
static bool names(const json_t *claim, const char *party, bool is_number)
{
    const struct slice text = slice_of(json_string_value(claim));
    const struct sip_uri as_number = {.scheme = SIP_SCHEME_TEL, .user = text};
    char canonical[PARTY_URI_SIZE];

    return text.data &&
           (is_number ? number_canonicalise(&(struct dial_plan){0}, &as_number, canonical)
                      : uri_canonicalise(text, canonical)) &&
           !strcmp(canonical, party);
}

/* RFC 8224 §6.2.4: who is calling whom is what the request says, never what the token says. */
static bool is_for_parties(const json_t *payload, const struct parties *parties)
{
    const json_t *callees =
        json_object_get(json_object_get(payload, "dest"), parties->callee_is_number ? "tn" : "uri");

    if (!names(json_object_get(json_object_get(payload, "orig"), "tn"), parties->caller, true))
        return false;
    for (size_t i = 0; i < json_array_size(callees); i++)
        if (names(json_array_get(callees, i), parties->callee, parties->callee_is_number))
            return true;
    return false;
}

static bool read_shaken(struct passport *passport, const json_t *payload)
{
    const struct slice attestation = text_of(payload, "attest");
    const struct slice origid = text_of(payload, "origid");

    if (attestation.length != 1 || !strchr("ABC", *attestation.data) || origid.length == 0)
        return false;
    passport->attestation = *attestation.data;
    if (origid.length < ORIGID_SIZE && sip_is_token(origid))
        memcpy(passport->origid, origid.data, origid.length);
    return true;
}

static enum verdict read_full(struct passport *passport, const struct identity *identity,
                              const struct parties *parties, struct slice claims)
{
    const char *dot = slice_find(claims, '.');

    if (!dot || !es256_digest(claims, passport->digest))
        return VERDICT_INVALID;
    json_t *header = read_object(slice_between(claims.data, dot));
    json_t *payload = read_object(slice_between(dot + 1, slice_end(claims)));
    const json_t *issued_at = json_object_get(payload, "iat");
    const double seconds = json_number_value(issued_at);
    enum verdict verdict = check_header(header, identity);

    if (verdict == VERDICT_PASSED &&
        (!json_is_number(issued_at) || !is_for_parties(payload, parties) ||
         (json_object_get(header, "ppt") && !read_shaken(passport, payload))))
        verdict = VERDICT_INVALID;
    passport->issued_at = seconds > 0 && seconds < UINT32_MAX ? (int64_t)seconds : 0;
    json_decref(header);
    json_decref(payload);
    return verdict;
}

/* §7. SHAKEN's claims are not in the request, so it has no compact form. */
static enum verdict read_compact(struct passport *passport, const struct identity *identity,
                                 const struct parties *parties, int64_t date)
{
    char text[LONGEST_OWN_TOKEN];
    struct writer claims = writer_on(text, sizeof(text));

    passport->issued_at = date;
    return !identity->type.data && date >= 0 && *parties->caller &&
                   write_claims(&claims, passport, parties, identity->info)
               ? VERDICT_PASSED
               : VERDICT_INVALID;
}

enum verdict passport_read(struct passport *passport, const struct identity *identity,
                           const struct parties *parties, int64_t date)
{
    const struct slice token = identity->token;
    const char *dot = memrchr(token.data, '.', token.length);
    struct writer signature = writer_on((char *)passport->signature, ES256_SIGNATURE_BYTES);

    *passport = (struct passport){0};
    if (identity->algorithm.data && !slice_equal_nocase(identity->algorithm, SLICE("ES256")))
        return VERDICT_BAD_CREDENTIAL;
    if (!dot || !decode(&signature, slice_between(dot + 1, slice_end(token))) ||
        signature.cursor != signature.end)
        return VERDICT_INVALID;
    const struct slice claims = slice_between(token.data, dot);

    return slice_equal(claims, SLICE(".")) ? read_compact(passport, identity, parties, date)
                                           : read_full(passport, identity, parties, claims);
}
