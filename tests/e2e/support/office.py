"""A small provider with an HTTP server, whose subscribers Alice and Bob can forward their calls."""

from . import CALLEE
from .node import proxy_to
from .web import HTTP, api

FEATURES = ["screen", "forward", "call_log"]


def start_office(lab, **settings):
    node = lab.start(
        http=HTTP, router={"type": "dfc", "terminating": {"subscriptions": [
            {"match": ".*", "applications": ["relay"]}]}},
        applications=[*({"name": name, "type": name} for name in FEATURES), proxy_to(CALLEE),
                      {"name": "dial", "type": "click_to_dial"},
                      {"name": "back", "type": "call_back"}], **settings)
    for user in ("alice", "bob"):
        api(node, "POST", "/subscribers", {"address": user, "password": f"{user}'s",
                                           "features": {name: {} for name in FEATURES}})
    return node
