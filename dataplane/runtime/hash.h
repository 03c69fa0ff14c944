/* Keyed hashing, for table keys that peers choose and for values that peers must not predict. */
#pragma once

#include "dataplane/runtime/slice.h"

struct hash_key {
    uint64_t words[2];
};

int hash_key_generate(struct hash_key *key);

/*
 * SipHash-1-3 of the eight little-endian bytes of `prefix` followed by `data`. Pass one result as
 * the next prefix to hash several fields.
 */
uint64_t hash_bytes(const struct hash_key *key, uint64_t prefix, struct slice data);

/* Cheaper, and no MAC: for tables that strangers can ask but not add to, under a key of their own.
 */
uint64_t hash_quickly(const struct hash_key *key, struct slice data);
