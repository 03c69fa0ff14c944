"""scripts/demo, with each degree of privilege."""

import os
import re
import shutil
import signal

import pytest

from support import BUILD, REPOSITORY
from support.node import WITHOUT_CAPABILITIES, unprivileged

# The limit belongs to the new user namespace, not to the host.
WITHOUT_NAMESPACES = ["unshare", "--map-root-user", "sh", "-c",
                      'echo 0 >/proc/sys/user/max_user_namespaces && exec "$@"', "sh",
                      *WITHOUT_CAPABILITIES]


@pytest.fixture
def start_demo(lab):
    """Runs a copy that any user can reach, and checks that it leaves nothing behind."""
    shutil.copytree(REPOSITORY / "scripts", lab.folder / "scripts")
    for program in ("tandem", "tandemctl"):
        shutil.copy(BUILD / program, lab.folder)
    scratch = lab.folder / "scratch"
    scratch.mkdir()
    scratch.chmod(0o777)
    started = []

    def start(prefix, *options):
        if "unshare" in prefix and lab.server.run(*prefix, "true", check=False).returncode:
            pytest.skip("needs a user namespace")
        environment = {**os.environ, "TANDEM_BUILD": ".", "TMPDIR": str(scratch)}
        started.append(lab.spawn(lab.server, "demo", *prefix, "scripts/demo", *options,
                                 env=environment))
        return started[-1]

    yield start
    for demo in started:
        demo.stop(signal.SIGTERM)
    assert list(scratch.iterdir()) == []
    assert not re.search("sipp|tandem", lab.server.run("ss", "-uanp").stdout)


def assert_succeeded(demo, *phrases):
    assert demo.finish() == 0
    output = demo.log()
    for phrase in (*phrases, "1,000 of 1,000 calls succeeded"):
        assert phrase in output
    assert re.search(r"calls_answered +1000\n", output)
    for arrow in ("- INVITE -+>", "- ACK -+>", "- BYE -+>", "<-+ 180 Ringing -"):
        assert len(re.findall(arrow, output)) >= 2


def test_the_demo_uses_a_dpdk_port(start_demo):
    assert_succeeded(start_demo([]), "private network namespace", "net_af_packet0")


def test_without_root_it_makes_a_user_namespace(lab, start_demo):
    if lab.server.run(*unprivileged(), "unshare", "--map-root-user", "true", check=False).stderr:
        pytest.skip("needs root, on a host that lets other users make user namespaces")
    assert_succeeded(start_demo(unprivileged()), "user and network namespaces", "net_af_packet0")


def test_without_namespaces_it_says_that_it_uses_sockets(start_demo):
    assert_succeeded(start_demo(WITHOUT_NAMESPACES), "uses the socket device", "kernel sockets")


def test_it_fails_if_a_call_fails(lab, start_demo):
    scenario = lab.folder / "scripts" / "lib" / "callee.xml"
    scenario.write_text(scenario.read_text().replace("180 Ringing", "486 Busy Here"))
    demo = start_demo([])
    assert demo.finish() == 1 and "not every call succeeded" in demo.log()


def test_it_serves_a_softphone_until_interrupted(lab, start_demo):
    demo = start_demo(unprivileged(), "--serve")
    demo.wait_for_log("Ctrl-C")
    uri, host, port = re.search(r"Call +(sip:bob@(.+):(\d+))", demo.log()).groups()
    phone = lab.phone((host, 5060), lab.server, (host, int(port)))
    for sequence in (1, 2):
        phone.request("REGISTER", f"sip:{host}:{port}",
                      {"Call-ID": "renewed", "CSeq": f"{sequence} REGISTER", "Expires": "60"})
        assert phone.expect("200 REGISTER").header("Contact") == phone.contact

    phone.request("INVITE", uri)
    phone.expect("180 INVITE")
    answer = phone.expect("200 INVITE")
    phone.follow(answer, "ACK", 1)
    audio = lab.own(lab.server.socket())
    audio.sendto(b"hello", (host, int(re.search(r"m=audio (\d+)", answer.text)[1])))
    assert audio.recv(100) == b"hello"
    phone.follow(answer, "BYE", 2)
    phone.expect("200 BYE")
    assert demo.stop() == 0
