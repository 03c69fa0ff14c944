/* Certificates, calls and tokens for the STIR scenarios. JSON is written with ' for ". */
#pragma once

#include "tests/scenario/subscribers/support.h"
#include "tests/scenario/tls/pki.h"

#define NOW 1800000000 /* on the rig's clock, when it starts */
#define DATE_NOW "Fri, 15 Jan 2027 08:00:00 GMT"
#define ORIGID "123e4567-e89b-42d3-a456-426614174000"

/* TNAuthLists, in DER. */
#define ANY_NUMBER "3008a006160431323334"                          /* the provider code 1234 */
#define ONE_NUMBER "300fa20d160b3132313535353530313030"            /* 12155550100 */
#define TEN_NUMBERS "3014a1123010160b313231353535353031303002010a" /* from that one on */

/* Stands in for the PKI's own root, whose dates follow the real clock. */
extern const struct holder *stir_root;

void stir_pki_start(void);

/* As issue(), but under that root by default, and with dates that count from NOW. */
#define certify(...) stir_certify((struct application_form){.start = 0, __VA_ARGS__})
const struct holder *stir_certify(struct application_form form);

/* An `ends` that has not passed by the real clock either, which `stir_sign` would warn of. */
static inline int32_t stir_life_s(void)
{
    return DAY + RTE_MAX(time(NULL) - NOW, 0);
}

/* An INVITE from `caller` between these addresses. */
const char *call_between(const char *from, const char *to);

/* The same from +12155550100 to +12155550199. */
const char *plain_call(void);

/* The INVITE reaches `callee`, who is busy. Returns it as it arrived. */
#define passes(invite) HERE(stir_pass(caller, invite))
const char *stir_pass(struct peer *from, const char *invite);

/* The JSON of a token's header, which is part 0, or of its payload. */
const char *token_part(const char *token, unsigned part);

const char *token_of(const struct holder *signer, const char *jose, const char *payload);
