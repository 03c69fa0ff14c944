"""The HTTP API, its tokens, and the metrics."""

import re
import socket
import subprocess

import pytest

from support import CALLEE, TANDEM
from support.certificates import Authority
from support.node import execute
from support.office import start_office
from support.phone import Call
from support.web import ADMIN, HTTP, READER, api, fetch

pytestmark = pytest.mark.usefixtures("sanitized")


def sign_in(node, user, password=None):
    return fetch(node, "POST", "/api/v1/sign-in",
                 {"address": f"{user}@example.com", "password": password or f"{user}'s"}, None)


def operations(node):
    for path, methods in api(node, "GET", "/openapi.json")["paths"].items():
        for method, operation in methods.items():
            yield method.upper(), "/api/v1" + re.sub(r"{\w+}", "1", path), operation


def test_http_is_off_unless_configured_and_then_on_loopback(lab):
    lab.start()
    assert lab.server.run("ss", "-Hltn").stdout == ""
    host = lab.host()
    host.ip("address add 192.0.2.1/24 dev lo")
    lab.node(host=host, http=HTTP, applications=[{"name": "relay", "type": "proxy"}], interfaces=[
        {"name": "lo", "device": "socket", "addresses": ["127.0.0.1/8"], "listen": ["udp:5060"]}
    ]).start()
    assert re.findall(r"(\S+):8080", host.run("ss", "-Hltn").stdout) == ["127.0.0.1"]


@pytest.mark.parametrize("tokens, cause", [
    ([], "token"), ([{"name": "a", "secret": "short"}], "16")])
def test_http_needs_a_good_token(lab, tokens, cause):
    done = execute("tandem", "--check", "-c", lab.node(http={"tokens": tokens}).file)
    assert done.returncode == 1 and cause in done.stderr


def test_every_route_refuses_a_missing_or_weaker_token(lab):
    node = start_office(lab)
    own = sign_in(node, "bob").json["token"]
    weaker = {"admin": [READER, own], "read": [own], "subscriber": [READER, ADMIN]}
    routes = [(method, path, operation["x-role"]) for method, path, operation in operations(node)
              if not path.endswith("/sign-in")]
    assert len(routes) > 40
    routes += [("GET", path, "read") for path in ("/metrics", "/health", "/api/v1/openapi.json")]
    for method, path, role in routes:
        assert role != "read" or method == "GET" or path == "/api/v1/route"
        for token in (None, "wrong", ADMIN[:-1], ADMIN + "0", own[:20] + "0" * 8 + own[28:]):
            assert fetch(node, method, path, token=token).status == 401, (method, path, token)
        for token in weaker[role]:
            assert fetch(node, method, path, token=token).status == 403, (method, path, token)
        if role == "read":
            assert fetch(node, method, path, token=READER).status in (200, 400, 404), path
    assert fetch(node, "GET", "/api/v1/subscribers?credentials=true", token=READER).status == 403
    assert api(node, "GET", "/status")["health"] == "ok"


def test_the_description_has_every_command_of_tandemctl(lab):
    described = {operation["operationId"] for _, _, operation in operations(start_office(lab))}
    commands = re.findall(r"^  ([a-z][a-z-]*)(?: ([a-z]+))?\b",
                          execute("tandemctl", "-h").stdout, re.M)
    names = {re.sub("[ -]", "_", f"{name} {action}".strip()) for name, action in commands}
    assert names - {re.sub("-", "_", name) for name in described} == {
        "top", "trace_watch", "subscriber_export"}


def test_another_site_can_do_nothing(lab):
    node = start_office(lab)
    for headers, status in [({"Origin": "http://evil.example"}, 403), ({"Origin": "null"}, 403),
                            ({"Sec-Fetch-Site": "cross-site"}, 403),
                            ({"Content-Type": "text/plain"}, 415),
                            ({"Origin": "http://127.0.0.1:8080"}, 200)]:
        reply = fetch(node, "POST", "/api/v1/bans", {"source": "192.0.2.9"}, headers=headers)
        assert reply.status == status
        assert len(api(node, "GET", "/bans")["bans"]) == (status == 200)
        assert not [name for name in reply.headers if re.match("Access-Control|Set-Cookie", name)]
    policy = fetch(node, "GET", "/", token=None).headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in policy and "unsafe" not in policy


def test_bad_requests_are_named_and_harm_nothing(lab):
    node = start_office(lab)
    for method, path, body, status, cause in [
            ("GET", "/nothing", None, 404, "no such route"), ("PUT", "/stats", None, 405, "route"),
            ("GET", "/calls?nmber=1", None, 400, "nmber"),
            ("GET", "/calls/%ff", None, 400, "UTF-8"),
            ("GET", "/calls?cursor=-1", None, 400, "cursor"),
            ("GET", "/calls/a", None, 404, "call"),
            ("POST", "/bans", [], 400, "object"), ("POST", "/bans", {}, 400, "missing"),
            ("POST", "/bans", {"source": 1}, 400, "string")]:
        reply = fetch(node, method, f"/api/v1{path}", body)
        assert reply.status == status and cause in reply.json["error"]
    for text in (b"\0\xff\r\n\r\n", b"GET / HTTP/1.1\r\nA: " + b"a" * 20000,
                 b"POST /api/v1/reload HTTP/1.1\r\nAuthorization: Bearer %s\r\n"
                 b"Content-Length: 0\r\n\r\n" % ADMIN.encode()):
        with lab.server.socket(kind=socket.SOCK_STREAM) as hasty:
            hasty.connect(("127.0.0.1", 8080))
            hasty.sendall(text)
    Call(*lab.phones()).hang_up()


def test_https_takes_a_new_certificate_and_new_tokens_at_a_reload(lab):
    first, second = Authority(lab.folder), Authority(lab.folder, "Second")
    old, new = first.issue("127.0.0.1"), second.issue("127.0.0.1")
    node = lab.start(http={**HTTP, **old.setting})
    assert fetch(node, "GET", "/health", context=first.client_context()).json == {"health": "ok"}
    with pytest.raises(OSError):
        fetch(node, "GET", "/health")

    old.chain.write_bytes(new.chain.read_bytes())
    old.key.write_bytes(new.key.read_bytes())
    node.file.write_text(node.file.read_text().replace(ADMIN, ADMIN[::-1]))
    node.ask("reload")
    context = second.client_context()
    assert fetch(node, "GET", "/health", context=context).status == 401
    assert fetch(node, "GET", "/health", token=ADMIN[::-1], context=context).status == 200


def test_a_subscriber_changes_only_their_own_screening_and_forwarding(lab):
    node = start_office(lab)
    assert sign_in(node, "bob", "alice's").status == sign_in(node, "nobody").status == 401
    token = sign_in(node, "bob").json["token"]
    assert {each["name"] for each in api(node, "GET", "/me", token=token)["features"]} == {
        "screen", "forward"}
    assert api(node, "PATCH", "/me/features/forward", {"busy": "alice"}, token) == {}
    assert sign_in(node, "bob", "x" * 20000).status == 413
    assert fetch(node, "PATCH", "/api/v1/me/features/call_log", {}, token).status == 403
    aimed = fetch(node, "PATCH", "/api/v1/me/features/forward?address=alice", {}, token)
    assert aimed.status == 400
    assert [api(node, "GET", f"/subscribers/{user}")["features"]["forward"]
            for user in ("alice", "bob")] == [{}, {"busy": "alice"}]

    api(node, "PATCH", "/subscribers/bob", {"password": "another"})
    assert fetch(node, "GET", "/api/v1/me", token=token).status == 401
    assert 403 in [sign_in(node, "alice", "guess").status for _ in range(30)]


def test_applications_reach_their_sessions_from_their_routes(lab):
    node = start_office(lab)
    phone = lab.phone(CALLEE)
    made = api(node, "POST", "/applications/dial/calls",
               {"from": "alice@example.com", "to": "bob@example.com"})
    route = f"/applications/dial/calls/{made['id']}"
    phone.respond(phone.expect("INVITE"), "180 Ringing")
    assert api(node, "GET", route, token=READER)["state"] == "ringing_first"
    api(node, "DELETE", route)
    phone.expect("CANCEL")
    assert fetch(node, "GET", f"/api/v1{route}").status == 404

    route = "/applications/back/watches/a@198.18.0.8/b@198.18.0.9"
    assert fetch(node, "GET", f"/api/v1{route}").status == 404
    api(node, "POST", "/applications/back/watches",
        {"caller": "a@198.18.0.8", "callee": "b@198.18.0.9"})
    assert api(node, "GET", route)["second"] == "sip:b@198.18.0.9"
    api(node, "DELETE", route)
    assert fetch(node, "GET", f"/api/v1{route}").json.get("state", "ended") == "ended"


def test_promtool_accepts_metrics_that_follow_the_calls(lab):
    node = lab.start(http={**HTTP, "open_health": True}, dataplane={"idle": "spin"},
                     trunks=[{"name": "far", "peers": ["sip:198.18.0.9"]}])
    caller, callee = lab.phones()
    Call(caller, callee).hang_up()
    caller.request("INVITE")
    callee.respond(callee.expect("INVITE"), "486 Busy Here")
    caller.expect("486 INVITE")
    caller.socket.sendto(b"nonsense", TANDEM)
    node.wait_for_stats(drop_not_sip=1)
    node.process.wait_until(lambda: node.stats()["uptime_seconds"] >= 2, "an idle while")

    text = fetch(node, "GET", "/metrics", token=READER).text
    done = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True,
                          text=True)
    assert (done.returncode, done.stderr) == (0, "")
    values = {name: float(value) for name, value in re.findall(r"^tandem_(\S+) (\S+)$", text, re.M)}
    assert {"calls_attempted_total": 2, "answer_ratio": 0.5, "call_setup_seconds_count": 2,
            'drops_total{reason="not_sip"}': 1, 'trunk_up{trunk="far"}': 1,
            "healthy": 1}.items() <= values.items()
    assert 0 < values['worker_busy_seconds_total{worker="0"}'] < values["uptime_seconds"] / 2


def test_the_health_check_fails_while_the_node_drains(lab):
    node = lab.start(http={**HTTP, "open_health": True})
    Call(*lab.phones())
    assert fetch(node, "GET", "/health", token=None).status == 200
    api(node, "POST", "/drain", {"seconds": 600})
    reply = fetch(node, "GET", "/health", token=None)
    assert (reply.status, reply.json) == (503, {"health": "draining"})
    api(node, "DELETE", "/drain")
    assert fetch(node, "GET", "/health", token=None).status == 200
