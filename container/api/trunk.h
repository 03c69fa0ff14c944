/* Trunks: the carriers, gateways and PBXs in the `trunks` list, and telephone numbers. */
#pragma once

#include "config/settings.h"
#include "sipstack/message/uri.h"

struct app_session;
struct branch;
struct sip_request;

/* These two live as long as the settings of the application that found them. */
struct trunk;
struct trunk_peer;

/* For `check`. The trunk with this name, or NULL. */
const struct trunk *app_find_trunk(const struct settings_file *file, const char *name);

/* The same for the setting that is stored at `name`. An unknown name is reported at its line. */
const struct trunk *app_check_trunk(struct settings_file *file, const char *const *name);

/* The trunk that an initial request came into the node by, also behind a B2BUA; or NULL. */
const struct trunk *sip_request_trunk(const struct sip_request *request);

const char *trunk_name(const struct trunk *trunk);

/* Its peers, from 0; NULL after the last. */
const struct trunk_peer *trunk_peer_at(const struct trunk *trunk, size_t index);

const struct trunk *trunk_of_peer(const struct trunk_peer *peer);
const struct sip_uri *trunk_peer_uri(const struct trunk_peer *peer);

/* What a choice among trunks, or among the peers of one, can go by. */
struct trunk_standing {
    uint64_t identity; /* a hash of its name, the same on every node */
    uint32_t priority; /* the lowest is preferred */
    uint32_t weight;
    uint32_t calls; /* on all workers */
    bool is_draining;
    bool is_down;      /* only a peer is */
    bool is_due_trial; /* it is down, but the next call should find out if it still is */
};

struct trunk_standing trunk_standing(const struct trunk *trunk);
struct trunk_standing trunk_peer_standing(const struct app_session *session,
                                          const struct trunk_peer *peer);

/*
 * Counts a call to the peer against its trunk's limits, until it is released. Returns -EBUSY at a
 * limit, unless `regardless`.
 */
int trunk_seize(struct app_session *session, const struct trunk_peer *peer, bool regardless);
void trunk_release(const struct trunk_peer *peer);

/*
 * As proxy_branch(), with the peer as the hop. As the request leaves the node, it gets the trunk's
 * form of numbers, and the container answers the peer's challenges and follows its health. With
 * `gives_up`, an INVITE fails with 408 if nothing at all comes in the trunk's `silence_timeout_ms`.
 */
int proxy_to_peer(struct sip_request *request, const struct sip_uri *target,
                  const struct trunk_peer *peer, bool gives_up, struct branch **branch);

/* As ua_set_hop(), likewise. */
int ua_set_peer(struct sip_request *request, const struct trunk_peer *peer);

/* The peer that a branch was added for, until its request is answered; or NULL. */
const struct trunk_peer *branch_peer(const struct branch *branch);

/* True if an earlier application of the chain has chosen where the request leaves the node. */
bool sip_request_has_hop(const struct sip_request *request);

/* Numbers */

enum {
    NUMBER_MAX_LENGTH = 32
};

/* Digits, "*" and "#", after a "+" if it is in E.164 form. */
struct number {
    uint8_t length;
    char text[NUMBER_MAX_LENGTH];
};

/* How numbers are dialled in one country. Each member may be absent. */
struct dial_plan {
    const char *country_code;
    const char *national_prefix;
    const char *international_prefix;
    uint32_t national_length;
};

/* For a SETTING_GROUP that stores a dial plan, which `check` then gives to the next. */
extern const struct setting dial_plan_table[];
void dial_plan_check(struct settings_file *file, const struct dial_plan *plan);

/* That of a tel URI, or of a sip URI whose user is one, without visual separators. */
bool number_of_uri(const struct sip_uri *uri, struct number *number);

/* Returns true if it has changed the number. One that the plan does not explain is left alone. */
bool number_to_e164(struct number *number, const struct dial_plan *plan);

/* Writes a URI that has a number, with another in its place. */
void number_write_uri(struct writer *writer, const struct sip_uri *uri,
                      const struct number *number);

static inline struct slice number_text(const struct number *number)
{
    return (struct slice){number->text, number->length};
}
