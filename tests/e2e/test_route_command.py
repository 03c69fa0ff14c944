"""`tandemctl route` and `tandemctl subscription`, against a file and against a node on loopback."""

import json
import os
import socket
import subprocess
import time
from pathlib import Path

import pytest

BUILD = Path(os.environ.get("TANDEM_BUILD") or Path(__file__).resolve().parents[2] / "build")
CALL = ["route", "INVITE", "--from", "sip:alice@example.com", "--to", "sip:+15550100@example.com"]
SAVED = "INVITE sip:+1@example.com SIP/2.0\nf: <sip:a@b>;tag=1\nt: <sip:c@d>\n"
DFC = r"""
type = "dfc";
originating = {
  precedence = ( [ "mark", "border" ] );
  subscriptions = (
    { match = ".*sip:.*"; methods = [ "INVITE" ]; applications = [ "border", "mark" ]; } );
};
terminating = {
  subscriptions = ( { match = "sip:\\+.*"; applications = [ "out" ]; },
                    { match = "sip:example\\.com"; applications = [ "registrar" ]; } );
};
"""


def configure(folder, router, port=5060):
    names = ["border", "mark", "registrar", "out"]
    applications = ", ".join(f'{{ name = "{name}"; type = "proxy"; }}' for name in names)
    cpu = min(os.sched_getaffinity(0))
    path = folder / "node.cfg"
    path.write_text(
        f'dataplane = {{ control_cpu = {cpu}; worker_cpus = [ {cpu} ]; idle = "sleep";'
        " hugepages = false; };\n"
        "capacity = { calls = 100; calls_per_second = 10; };\n"
        'interfaces = ( { name = "e"; device = "socket"; addresses = [ "127.0.0.1/8" ];'
        f' listen = [ "udp:{port}" ]; }} );\n'
        f"applications = ( {applications} );\nrouter = {{ {router} }};\n"
    )
    return ["-c", path]


def configure_dar(folder, *entries):
    (folder / "dar.properties").write_text("INVITE: " + ", \\\n".join(entries))
    return configure(folder, 'file = "dar.properties";')


def entry(name, route="", modifier="NO_ROUTE", options=""):
    return f'("{name}", "DAR:From", "ORIGINATING", "{route}", "{modifier}", "0", "{options}")'


def run(*arguments):
    return subprocess.run([BUILD / "tandemctl", *arguments], capture_output=True, text=True,
                          timeout=30)


def result(*arguments):
    done = run(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def chain(*arguments):
    return [step["application"] or step["route"] for step in result(*arguments)["chain"]]


def refusal(*arguments):
    done = run(*arguments)
    assert done.returncode in (1, 64) and not done.stdout, done.stderr
    return done.stderr


@pytest.fixture
def node(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    target = ["-s", tmp_path / "tandem.sock"]
    with subprocess.Popen([BUILD / "tandem", *configure(tmp_path, DFC, port)]) as process:
        try:
            deadline = time.monotonic() + 30
            while run(*target, "stats").returncode:
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            yield target
        finally:
            process.terminate()
    assert process.returncode == 0


def test_each_step_is_printed_with_its_rule(tmp_path):
    assert run(*configure(tmp_path, DFC), *CALL).stdout.splitlines() == [
        " 1. mark (originating, for sip:alice@example.com)",
        '    subscription 1, ".*sip:.*", matches <sip:alice@example.com>',
        " 2. border (originating, for sip:alice@example.com)",
        '    subscription 1, ".*sip:.*", matches <sip:alice@example.com>',
        " 3. out (terminating, for sip:+15550100@example.com)",
        r'    subscription 2, "sip:\+.*", matches sip:+15550100@example.com',
        "end: no subscription has another application",
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["node.cfg"]


def test_the_request_uri_follows_to_unless_given(tmp_path):
    file = configure(tmp_path, DFC)
    alice = "Alice <sip:alice@example.com>"
    assert chain(*file, "route", "REGISTER", "--from", alice, "--to", alice) == ["registrar"]
    assert chain(*file, *CALL, "--uri", "sip:bob@example.com") == ["mark", "border"]


@pytest.mark.parametrize("saved", [
    SAVED.encode(),
    SAVED.replace("\n", "\r\n").encode("utf-16"),
    ("\n" + SAVED + "Subject: caf\xe9\nContent-Length: 900\n\nv=0\n").encode("latin-1"),
])
def test_a_saved_message_is_read_as_editors_leave_it(tmp_path, saved):
    (tmp_path / "saved").write_bytes(saved)
    route = [*configure(tmp_path, DFC), "route", "--message", tmp_path / "saved"]
    assert chain(*route) == ["mark", "border", "out"]


def test_routes_and_the_popped_route(tmp_path):
    file = configure_dar(
        tmp_path, entry("mark", options="REGEX_POPPED_ROUTE=orig"),
        entry("far", "sip:192.0.2.1", "ROUTE_BACK"), entry("border", "sip:127.0.0.1", "ROUTE"),
        entry("out", "sip:192.0.2.2", "ROUTE"), entry("registrar"))
    rest = ["sip:192.0.2.1", "border", "sip:192.0.2.2"]
    assert chain(*file, *CALL, "--header", "Route: <sip:127.0.0.1;lr;orig>") == ["mark", *rest]
    assert chain(*file, *CALL, "--header", "Route: <sip:192.0.2.9;lr;orig>") == rest
    assert result(*file, *CALL)["chain"][0]["rule"] == (
        "skipped mark (REGEX_POPPED_ROUTE=orig does not match); dar.properties:2, INVITE")


@pytest.mark.parametrize("length", [32, 33])
def test_the_chain_is_bounded(tmp_path, length):
    traced = result(*configure_dar(tmp_path, *[entry("mark")] * length), *CALL)
    assert (len(traced["chain"]), traced["complete"]) == (32, length == 32)


def test_mistakes_are_explained(tmp_path):
    file = configure(tmp_path, DFC)
    saved = tmp_path / "saved"
    assert "--to ADDRESS" in refusal(*file, *CALL[:4])
    assert "From is not an address" in refusal(*file, *CALL, "--from", "alice")
    assert "Request-URI" in refusal(*file, *CALL, "--uri", "bob")
    assert "only initial" in refusal(*file, *CALL, "--to", "<sip:b@b>;tag=1")
    assert "No such file" in refusal(*file, "route", "--message", saved)
    for text, cause in [("SIP/2.0 200 OK\n", "response"), ("", ""), ("x" * 70000, "64 KB")]:
        saved.write_text(text)
        assert cause in refusal(*file, "route", "--message", saved)
    assert "running node" in refusal(*file, "subscription", "remove", "1")
    assert '"dfc"' in refusal(*configure(tmp_path, ""), "subscription", "list")
    assert "dar.properties:2: " in refusal(*configure_dar(tmp_path, entry("out"), "(out)"), *CALL)


def test_subscriptions_change_in_a_running_node(node):
    add = [*node, "subscription", "add"]
    assert chain(*node, *CALL) == ["mark", "border", "out"]
    added = result(*add, "terminating", ".*0100@.*", "registrar", "--method", "INVITE")
    assert added["subscriptions"] == [{"id": 4, "region": "terminating", "match": ".*0100@.*",
                                       "methods": ["INVITE"], "trunks": [],
                                       "applications": ["registrar"]}]
    assert run(*node, "subscription", "remove", "1").stdout == "removed subscription 1\n"
    assert chain(*node, *CALL) == ["registrar", "out"]

    assert "no subscription" in refusal(*node, "subscription", "remove", "1")
    assert 'did you mean "border"' in refusal(*add, "originating", ".*", "bordre")
    assert "regular expression" in refusal(*add, "originating", "(", "border")
    assert "region" in refusal(*add, "neutral", ".*", "border")
    assert run(*node, "subscription", "list").stdout.splitlines() == [
        r"  2  terminating  sip:\+.*  -> out",
        r"  3  terminating  sip:example\.com  -> registrar",
        "  4  terminating  .*0100@.*  INVITE  -> registrar",
    ]
