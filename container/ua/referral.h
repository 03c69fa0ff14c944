/*
 * A transfer's NOTIFY and SUBSCRIBE name their REFER by its CSeq (RFC 3515 §2.4.6), which differs
 * between the legs of a B2BUA.
 */
#pragma once

#include "container/ua/leg.h"

/* Notes a REFER that is passed on in a dialog, or translates the id in a request about one. */
int referral_follow(const struct sip_request *incoming, struct sip_request *outgoing);
