/* OpenSSL has SipHash, but only behind a context that costs more than hashing a Call-ID does. */
#include "dataplane/runtime/hash.h"

#include <endian.h>
#include <errno.h>

#include <openssl/rand.h>

int hash_key_generate(struct hash_key *key)
{
    return RAND_priv_bytes((unsigned char *)key, sizeof(*key)) == 1 ? 0 : -EIO;
}

static inline uint64_t rotate(uint64_t word, unsigned bits)
{
    return word << bits | word >> (64 - bits);
}

static inline uint64_t load(const char *bytes)
{
    uint64_t word;

    memcpy(&word, bytes, sizeof(word));
    return le64toh(word);
}

static inline void mix(uint64_t v[4])
{
    v[0] += v[1];
    v[2] += v[3];
    v[1] = rotate(v[1], 13) ^ v[0];
    v[3] = rotate(v[3], 16) ^ v[2];
    v[0] = rotate(v[0], 32) + v[3];
    v[2] += v[1];
    v[1] = rotate(v[1], 17) ^ v[2];
    v[3] = rotate(v[3], 21) ^ v[0];
    v[2] = rotate(v[2], 32);
}

static inline void absorb(uint64_t v[4], uint64_t word)
{
    v[3] ^= word;
    mix(v);
    v[0] ^= word;
}

uint64_t hash_bytes(const struct hash_key *key, uint64_t prefix, struct slice data)
{
    uint64_t v[4] = {
        key->words[0] ^ 0x736f6d6570736575,
        key->words[1] ^ 0x646f72616e646f6d,
        key->words[0] ^ 0x6c7967656e657261,
        key->words[1] ^ 0x7465646279746573,
    };
    uint64_t last = (uint64_t)(sizeof(prefix) + data.length) << 56;

    absorb(v, prefix);
    size_t done = 0;
    for (; data.length - done >= sizeof(uint64_t); done += sizeof(uint64_t))
        absorb(v, load(data.data + done));
    if (done > 0 && done < data.length)
        last |= load(slice_end(data) - sizeof(uint64_t)) >> (64 - 8 * (data.length - done));
    for (size_t i = 0; done == 0 && i < data.length; i++)
        last |= (uint64_t)(unsigned char)data.data[i] << (8 * i);
    absorb(v, last);

    v[2] ^= 0xff;
    mix(v);
    mix(v);
    mix(v);
    return v[0] ^ v[1] ^ v[2] ^ v[3];
}

static inline uint64_t fold(uint64_t a, uint64_t b)
{
    const unsigned __int128 product = (unsigned __int128)a * b;

    return (uint64_t)(product >> 64) ^ (uint64_t)product;
}

uint64_t hash_quickly(const struct hash_key *key, struct slice data)
{
    const uint64_t odd = 0x9e3779b97f4a7c15;
    uint64_t state = key->words[1] + data.length * odd;
    uint64_t last = 0;

    for (size_t done = 0; done + sizeof(last) < data.length; done += sizeof(last))
        state = fold(state ^ load(data.data + done), key->words[0] | 1);
    if (data.length >= sizeof(last))
        last = load(slice_end(data) - sizeof(last));
    for (size_t i = 0; data.length < sizeof(last) && i < data.length; i++)
        last = last << 8 | (unsigned char)data.data[i];
    return fold(fold(state ^ last, key->words[0] | 1), odd);
}
