/* The numbers that a certificate speaks for: its TNAuthList extension (RFC 8226 §9). */
#pragma once

#include <openssl/types.h>

#include "container/app.h"

/* Its DER, which lives as long as the certificate; or SLICE_NONE. */
struct slice tn_auth_list_of(const X509 *certificate);

/*
 * True if it lists the number, a range with it, or a service provider code, whose numbers a
 * verifier has no way to know. It allocates nothing.
 */
bool tn_auth_list_covers(struct slice list, const char *number);
