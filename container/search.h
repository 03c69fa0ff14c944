/*
 * A branch that may take several transactions: one for each server of a name (RFC 3263 §4.3), and
 * another if a large request cannot go by TCP (RFC 3261 §18.1.1). Applications see only the
 * outcome. The search ends when the branch is done.
 */
#pragma once

#include "container/course.h"

/* False if one transaction on the course's flow is all that there can be. */
bool search_is_needed(const struct branch *branch, const struct course *course);

/* Returns why nothing could be sent. The branch has no transaction while it waits for DNS. */
enum sip_reason search_start(struct branch *branch, const struct course *course);

/* True if the branch has a search, and that waits for DNS. */
bool search_is_waiting(const struct branch *branch);

/* Is shown each response. True if it is to be dropped, since another server is to be tried. */
bool search_takes(struct branch *branch, const struct sip_message *response);

/* The transaction is over. Returns 0 if the search goes on, or else why the branch has failed. */
enum sip_reason search_continue(struct branch *branch, enum sip_reason reason);

/* Tries nothing more. The branch need not have a search. */
void search_end(struct branch *branch);

/* Sends the request once more, to the server that has just challenged it. */
enum sip_reason search_repeat(struct branch *branch);

void search_expire(struct timer *timer);
