/* Which trunk a request has come by. Any core may ask. */
#pragma once

#include "container/trunks/trunks.h"

/* What is known of a request's sender. */
struct trunk_sender {
    struct endpoint source;
    struct slice tls_names;  /* that it has proved, between spaces */
    struct slice subscriber; /* that it has proved to be; or absent */
};

/* Without this, a trunk's requests are those from its peers' addresses. */
static inline bool trunk_names_sources(const struct trunk *trunk)
{
    return trunk->networks.count > 0 || trunk->tls_names.count > 0 || trunk->subscriber;
}

/* Sets `trunks->sources`. Problems are reported through the file. */
int trunk_sources_build(struct trunks *trunks, struct settings_file *file);

/*
 * The trunk of which every condition is met, or NULL. One that asks for proof goes before one that
 * asks only for an address, and then a narrower network before a wider.
 */
const struct trunk *trunk_sources_match(const struct trunks *trunks,
                                        const struct trunk_sender *sender);

/* Has trunks_know_address() remember an address that is in no setting. */
void trunk_sources_learn(const struct trunks *trunks, const struct ip_address *address);

/* Takes over the addresses that an older edition has learnt. */
void trunk_sources_inherit(struct trunks *trunks, const struct trunks *older);

/* True if calls are sent to this address. */
bool trunk_sources_has_peer(const struct trunks *trunks, const struct ip_address *address);
