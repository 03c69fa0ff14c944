/* What a URI stands for on the network, and the URIs that stand for this node. */
#pragma once

#include "sipstack/stack.h"

enum {
    SIP_DEFAULT_SECURE_PORT = 5061
};

/* What a URI says of where its requests go (RFC 3263 §4), before any name is looked up. */
struct sip_hop {
    struct endpoint peer; /* of a name: no address, and port 0 if the URI gives none */
    uint8_t transport;    /* enum transport; if the URI names none, UDP or, if secure, TLS */
    uint8_t channel;      /* 0, unless the hop stands for one connection */
    uint16_t binding;     /* the id of the one that it leads to, or 0 */
    uint16_t trunk_peer;  /* likewise */
    uint8_t listener;     /* if `is_flow` */
    bool is_flow : 1;     /* it stands for a flow that a user agent began */
    bool is_pinned : 1;   /* and no other way leads there */
    bool is_foreign : 1;  /* a stranger named it */
    bool gives_up : 1;    /* on a trunk's peer that is silent */
    bool is_numeric : 1;
    bool is_secure : 1;
    bool names_transport : 1;
    bool names_port : 1;
    struct slice host;   /* to look up: `maddr`, or else the URI's */
    struct slice domain; /* that a TLS peer must prove: the URI's (RFC 5922 §7.2) */
};

/* The hop points into the URI's text. Returns why the URI can lead nowhere. */
enum sip_reason sip_locate(const struct sip_uri *uri, struct sip_hop *hop);

/* Makes it as if its URI were a sips one. Returns SIP_REASON_BAD_SCHEME if it names UDP or SCTP. */
enum sip_reason sip_hop_secure(struct sip_hop *hop);

/* False if the node listens on no transport that the hop could be reached by. */
bool sip_hop_has_transport(const struct network *network, const struct sip_hop *hop);

struct sip_hop sip_hop_of_flow(const struct network *network, const struct flow *flow);

/* The same, for a request that must go on that very flow or, unless it is pinned, should. */
struct sip_hop sip_hop_on_flow(const struct network *network, const struct flow *flow,
                               bool is_pinned);

/* Gives the request a copy of the hop, which may be NULL, unless it has one. */
int sip_hop_attach(struct sip_message *request, const struct sip_hop *hop);

/* Either may be NULL. */
bool sip_hop_equal(const struct sip_hop *a, const struct sip_hop *b);

uint16_t sip_default_port(enum transport transport);

/* The node's domain that a sip or sips URI is in, or NULL. Its other names stand for the first. */
const char *sip_domain_of(const struct sip_node *node, const struct sip_uri *uri);

/* True if a sip or sips URI names a listener, an alias or a domain of this node. */
bool sip_is_local_uri(const struct sip_node *node, const struct sip_uri *uri);

/* True if its Request-URI or top Route is a sips URI. */
bool sip_request_is_secure(const struct sip_message *request);

/* True if a user agent must answer it with a sips Contact (RFC 3261 §12.1.1). */
bool sip_request_wants_sips_contact(const struct sip_message *request);

/* The listener that a hop names by what it advertises, if that is not its address; or -ENOENT. */
int sip_find_advertiser(const struct network *network, const struct sip_hop *hop);

/* Writes a listener's URI. It is a sips one if that is wanted and the transport is secure. */
void sip_write_own_uri(struct writer *writer, const struct listener *listener, bool wants_sips);

static inline bool sip_text_is_sips(struct slice uri)
{
    return uri.length > strlen("sips:") && uri.data[strlen("sips")] == ':' &&
           slice_equal_nocase(slice_head(uri, strlen("sips")), SLICE("sips"));
}
