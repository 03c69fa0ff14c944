/* A node with `stir_verify`, and an HTTPS server on loopback that takes turns with it. */
#pragma once

#include "tests/scenario/stir/support.h"

#define CLAIMS                                                                   \
    "{'attest':'B','dest':{'tn':['12155550199']},'iat':1800000000,'orig':{'tn':" \
    "'12155550100'},'origid':'" ORIGID "'}"
#define LOOPBACK "allowed_networks = [ \"127.0.0.1\" ];"

extern struct server {
    uint16_t port;
    unsigned connections;
    bool is_stalled;
    const struct holder *signer; /* for any number */
    const char *url;             /* of its certificate */
} server;

void verifier_start(const char *settings);

/* Its parts, for a node of the test's own. The entries are "verify" and "relay". */
void server_open(void);
const char *verifier_entries(const char *settings);
void server_join_rig(void);

/* These give the URL. An unknown one gets 404. */
const char *serve_raw(const char *path, const char *response);
const char *serve_file(const char *path, const char *file);

/* A value for Identity. */
const char *identity_of(const struct holder *signer, const char *url, const char *claims);

const char *with_identity(const char *invite, const char *identity);

/* Lets real time pass, but none on the rig's clock, until no fetch is in progress. */
void await_fetches(void);

/*
 * Sends the INVITE and sees it through. Gives the status line of a refusal, less its version, or
 * else the From that the callee got. That INVITE is then `callee_got`.
 */
#define outcome(invite) HERE(verifier_outcome(invite))
const char *verifier_outcome(const char *invite);
extern const char *callee_got;

#define PASSED "<tel:+12155550100;verstat=TN-Validation-Passed>;tag=1"
#define FAILED "<tel:+12155550100;verstat=TN-Validation-Failed>;tag=1"
#define NOT_VALIDATED "<tel:+12155550100;verstat=No-TN-Validation>;tag=1"
