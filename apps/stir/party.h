/* The caller and callee of a request, in the canonical forms of RFC 8224 §8. */
#pragma once

#include "container/app.h"

enum {
    PARTY_NUMBER_SIZE = NUMBER_MAX_LENGTH + 1,
    PARTY_URI_SIZE = 256,
};

/* These end with NUL, and are empty where the request has nothing that will do. */
struct parties {
    char caller[PARTY_NUMBER_SIZE];
    char callee[PARTY_URI_SIZE];
    bool callee_is_number;
    bool caller_is_asserted; /* it is from P-Asserted-Identity, not From */
};

void parties_read(const struct dial_plan *plan, const struct sip_message *request,
                  struct parties *parties);

/* §8.3. False, and `canonical` is empty, unless the URI has a number. */
bool number_canonicalise(const struct dial_plan *plan, const struct sip_uri *uri,
                         char canonical[PARTY_NUMBER_SIZE]);

/* The same for the URI of an address, which may be absent. */
bool number_of_address(const struct dial_plan *plan, struct slice address,
                       char canonical[PARTY_NUMBER_SIZE]);

/* §8.5. False, and `canonical` is empty, if it is too long or no URI. */
bool uri_canonicalise(struct slice text, char canonical[PARTY_URI_SIZE]);
