/* A set of prefixes that never changes, so that any core may search it. */
#pragma once

#include "dataplane/address.h"

struct address_set;

/* One block, for free(); or NULL. The prefixes may overlap. */
struct address_set *address_set_create(const struct ip_prefix *prefixes, size_t count);

/* NULL is the empty set. As in ip_prefix_contains(), an IPv6 prefix holds no IPv4 address. */
bool address_set_contains(const struct address_set *set, const struct ip_address *address);
