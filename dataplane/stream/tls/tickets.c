#include "dataplane/stream/tls/tickets.h"

#include <openssl/core_names.h>
#include <openssl/rand.h>

#include "dataplane/stream/tls/state.h"

/* What OpenSSL wants to hear of a ticket's key. */
enum {
    KEY_ERROR = -1,
    KEY_UNKNOWN,
    KEY_GOOD,
    KEY_GOOD_BUT_RENEW,
};

int ticket_keys_generate(struct ticket_keys *keys, uint32_t lifetime_s)
{
    keys->lifetime_ms = lifetime_s * UINT64_C(1000);
    keys->next_change = lifetime_s ? keys->lifetime_ms : UINT64_MAX;
    return RAND_priv_bytes((uint8_t *)&keys->current, sizeof(keys->current)) == 1 &&
                   RAND_priv_bytes((uint8_t *)&keys->previous, sizeof(keys->previous)) == 1
               ? 0
               : -EIO;
}

void ticket_keys_change(struct ticket_keys *keys)
{
    EVP_MD_CTX *hash = EVP_MD_CTX_new();

    keys->previous = keys->current;
    /* After a failure, the next poll tries again. */
    if (hash && EVP_DigestInit(hash, EVP_shake256()) &&
        EVP_DigestUpdate(hash, &keys->previous, sizeof(keys->previous)) &&
        EVP_DigestFinalXOF(hash, (uint8_t *)&keys->current, sizeof(keys->current)))
        keys->next_change += keys->lifetime_ms;
    EVP_MD_CTX_free(hash);
}

static bool use_key(const struct ticket_key *key, const uint8_t *vector, EVP_CIPHER_CTX *cipher,
                    EVP_MAC_CTX *mac, int is_sealing)
{
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_octet_string(OSSL_MAC_PARAM_KEY, (void *)key->mac_key,
                                          sizeof(key->mac_key)),
        OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, "SHA256", 0),
        OSSL_PARAM_construct_end(),
    };

    return EVP_MAC_CTX_set_params(mac, parameters) &&
           EVP_CipherInit_ex(cipher, EVP_aes_256_cbc(), NULL, key->cipher_key, vector, is_sealing);
}

static int choose_key(SSL *ssl, uint8_t *name, uint8_t *vector, EVP_CIPHER_CTX *cipher,
                      EVP_MAC_CTX *mac, int is_sealing)
{
    const struct ticket_keys *keys = &tls_layer_of(ssl)->worker->tls->ticket_keys;
    const struct ticket_key *key = &keys->current;

    if (is_sealing) {
        memcpy(name, key->name, sizeof(key->name));
        if (RAND_bytes(vector, EVP_MAX_IV_LENGTH) != 1)
            return KEY_ERROR;
    } else if (memcmp(name, keys->previous.name, sizeof(key->name)) == 0) {
        key = &keys->previous;
    } else if (memcmp(name, key->name, sizeof(key->name)) != 0) {
        return KEY_UNKNOWN;
    }
    if (!use_key(key, vector, cipher, mac, is_sealing))
        return KEY_ERROR;
    /* A client of TLS 1.3 should use each ticket once (RFC 8446 §C.4). */
    return !is_sealing && (key == &keys->previous || SSL_version(ssl) == TLS1_3_VERSION)
               ? KEY_GOOD_BUT_RENEW
               : KEY_GOOD;
}

static int write_standing(SSL *ssl, void *context __rte_unused)
{
    return SSL_SESSION_set1_ticket_appdata(SSL_get_session(ssl), &tls_layer_of(ssl)->standing,
                                           sizeof(struct standing));
}

static SSL_TICKET_RETURN read_standing(SSL *ssl, SSL_SESSION *session,
                                       const uint8_t *name __rte_unused,
                                       size_t name_length __rte_unused, SSL_TICKET_STATUS status,
                                       void *context __rte_unused)
{
    struct tls_layer *layer = tls_layer_of(ssl);
    void *standing;
    size_t size;

    if ((status != SSL_TICKET_SUCCESS && status != SSL_TICKET_SUCCESS_RENEW) ||
        !SSL_SESSION_get0_ticket_appdata(session, &standing, &size) ||
        size != sizeof(layer->standing) || !standing_holds(standing, layer))
        return SSL_TICKET_RETURN_IGNORE_RENEW;
    memcpy(&layer->standing, standing, size);
    return status == SSL_TICKET_SUCCESS ? SSL_TICKET_RETURN_USE : SSL_TICKET_RETURN_USE_RENEW;
}

void tickets_install(SSL_CTX *context, uint32_t lifetime_s)
{
    /* Without one, OpenSSL fails a handshake that resumes a session with a client certificate. */
    static const uint8_t session_context[] = "tandem";

    SSL_CTX_set_session_id_context(context, session_context, sizeof(session_context));
    SSL_CTX_set_num_tickets(context, lifetime_s ? 1 : 0);
    if (!lifetime_s) {
        SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
        return;
    }
    SSL_CTX_set_timeout(context, lifetime_s);
    SSL_CTX_set_tlsext_ticket_key_evp_cb(context, choose_key);
    SSL_CTX_set_session_ticket_cb(context, write_standing, read_standing, NULL);
}
