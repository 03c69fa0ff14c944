/* Floods from IPv6 sources. */
#include "tests/scenario/net/link.h"
#include "tests/scenario/protection/floods.h"

static unsigned answered_by_ipv6(struct host *host, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        sends(&host->peer, link_probe(host, 0));
    return drain(&host->peer);
}

TEST(an_ipv6_source_is_a_whole_64_and_a_denied_router_is_still_found)
{
    link_start(.edge = "gateway6 = \"" ROUTER6 "\";",
               .more = TIGHT("deny = [ \"2001:db8:2::/48\", \"fe80::/10\" ];"));
    link_add_host(ROUTER6, 0);
    CHECK_EQUAL(answered_by_ipv6(link_add_host("2001:db8:1::1", 5060), 15), 15);
    CHECK_EQUAL(answered_by_ipv6(link_add_host("2001:db8:1::2", 5060), 15), 5);
    CHECK_EQUAL(answered_by_ipv6(link_add_host("2001:db8:1:1::1", 5060), 1), 1);
    CHECK_EQUAL(answered_by_ipv6(link_add_host("2001:db8:2:5::1", 5060), 1), 0);
    CHECK_HAS(ban("list", ""), "'source':'2001:db8:1::/64'");
    CHECK_HAS(ban("remove", "'source': '2001:db8:1::9'"), "'removed':1");
    rig_finish();
}
