"""STIR/SHAKEN against secsipidx, with certificates from HTTPS servers in the node's namespace."""

import shutil
import socket
import subprocess
import threading

import pytest
from cryptography import x509

from support import CALLEE, CALLER
from support.certificates import DER, Authority
from support.node import proxy_to, workers
from support.process import PATIENCE

PROVIDER_CODE = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.6.1.5.5.7.1.26"),
                                           bytes.fromhex("3008a006160431323334"))
CALLING, CALLED = "12155550100", "12155550199"


class Repository:
    """Answers each path with what `pages` has for it, and counts its connections."""

    def __init__(self, host, address, context):
        self.pages, self.connections, self._context = {}, 0, context
        with host.entered():
            self._listener = socket.create_server((address, 0))
        self.url = "https://%s:%d" % self._listener.getsockname()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def publish(self, path, body, head="200 OK"):
        self.pages[path] = f"HTTP/1.1 {head}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body
        return self.url + path

    def _run(self):
        while True:
            try:
                client = self._listener.accept()[0]
            except OSError:
                return
            self.connections += 1
            client.settimeout(PATIENCE)
            with self._context.wrap_socket(client, server_side=True) as stream:
                stream.sendall(self.pages[stream.recv(4096).split()[1].decode()])

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._listener.close()


class Provider:
    """A signer under an intermediate authority, and the web's own authority."""

    def __init__(self, lab):
        self.lab = lab
        self.root = Authority(lab.folder, "STI Root")
        self.intermediate = Authority(lab.folder, "STI Intermediate", self.root)
        self.signer = self.intermediate.issue(extensions=[PROVIDER_CODE])
        self.web = Authority(lab.folder, "Web")

    def repository(self, address):
        context = self.web.server_context(self.web.issue(address, "localhost"))
        return self.lab.own(Repository(self.lab.server, address, context))

    def start(self, application, **settings):
        return self.lab.start(applications=[{"name": "stir", **application}, proxy_to(CALLEE)],
                              router={"rules": {"ALL": ["stir", "relay"]}},
                              management={"drain_timeout_s": 0}, **settings)

    def start_verifier(self, **more):
        return self.start({"type": "stir_verify", "policy": "require", "fetch_timeout_ms": 10000,
                           "authorities": str(self.root.file),
                           "https_authorities": str(self.web.file), **more})

    def identity(self, url, signer=None):
        done = secsipidx("-sign-full", "-orig-tn", CALLING, "-dest-tn", CALLED, "-attest", "A",
                         "-x5u", url, "-fprvkey", (signer or self.signer).key)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()


@pytest.fixture
def provider(lab):
    if not shutil.which("secsipidx"):
        pytest.skip("needs secsipidx")
    return Provider(lab)


def secsipidx(*arguments):
    return subprocess.run(["secsipidx", *arguments], capture_output=True, text=True,
                          timeout=PATIENCE)


def dial(caller, identity=None, calling=CALLING):
    caller.request("INVITE", f"sip:+{CALLED}@example.net;user=phone",
                   {"From": f"<sip:+{calling}@example.org;user=phone>;tag=1", "Identity": identity})


def answer(callee):
    """Returns the INVITE. The call is left ringing."""
    invite = callee.expect("INVITE")
    callee.respond(invite, "100 Trying")
    return invite


def test_secsipidx_verifies_what_tandem_signs(provider, lab):
    signer = provider.signer
    node = provider.start({"type": "stir_sign", "key": str(signer.key), "others": "B",
                           "certificate": str(signer.chain),
                           "certificate_url": "https://127.0.0.1/signer.pem"},
                          dataplane=workers(2), tasks={"cpus": workers(2)["worker_cpus"]})
    caller, callee = lab.phones()

    def check(identity, credential):
        return secsipidx("-check", "-identity", identity, "-fpubkey", credential.chain,
                         "-expire", "60", "-cert-verify", "13", "-ca-file", provider.root.file,
                         "-ca-inter", provider.intermediate.file)

    for _ in range(20):
        dial(caller)
    identities = [answer(callee).header("Identity") for _ in range(20)]
    for identity in identities[::5]:
        done = check(identity, signer)
        assert (done.returncode, done.stdout.split()[-1]) == (0, "ok"), done.stdout
    assert check(identities[0], provider.intermediate.issue()).returncode != 0
    node.wait_for_stats(stir_signed=20, tasks_active=0)


def test_tandem_verifies_what_secsipidx_signs(provider, lab):
    node = provider.start_verifier(allowed_networks=["127.0.0.1"])
    caller, callee = lab.phones()
    repository = provider.repository("127.0.0.1")
    url = repository.publish("/chain.pem", provider.signer.chain.read_bytes())
    direct = provider.root.issue(extensions=[PROVIDER_CODE])
    in_der = repository.publish("/direct.cer", direct.certificate.public_bytes(DER))

    for identity in [provider.identity(url)] * 3 + [provider.identity(in_der, direct)]:
        dial(caller, identity)
        invite = answer(callee)
        assert f"+{CALLING};verstat=TN-Validation-Passed@" in invite.header("From")
        assert invite.header("Attestation-Info") == "A"
    assert repository.connections == 2

    dial(caller, provider.identity(url), calling="12155550101")
    caller.expect("438 INVITE")
    dial(caller, provider.identity(url, direct))
    caller.expect("438 INVITE")
    dial(caller, provider.identity(repository.publish(
        "/alone.cer", provider.signer.certificate.public_bytes(DER))))
    caller.expect("437 INVITE")
    node.wait_for_stats(stir_passed=4, stir_invalid=2, stir_bad_credential=1, stir_certificates=2)


def test_neither_a_name_nor_a_redirect_leads_to_an_address_that_is_not_allowed(provider, lab):
    node = provider.start_verifier(allowed_networks=["127.0.0.2"])
    caller = lab.phone(CALLER)
    inner, outer = provider.repository("127.0.0.1"), provider.repository("127.0.0.2")
    url = inner.publish("/chain.pem", provider.signer.chain.read_bytes())

    for way in (url, url.replace("127.0.0.1", "localhost"),
                outer.publish("/moved", b"", f"302 Found\r\nLocation: {url}")):
        dial(caller, provider.identity(way))
        caller.expect("436 INVITE")
    assert (inner.connections, outer.connections) == (0, 1)
    assert "the server's address is not allowed" in node.process.log()


def test_a_silent_server_is_given_up(provider, lab):
    node = provider.start_verifier(allowed_networks=["127.0.0.1"], fetch_timeout_ms=100)
    caller = lab.phone(CALLER)
    with lab.server.entered():
        silent = lab.own(socket.create_server(("127.0.0.1", 0)))

    dial(caller, provider.identity("https://%s:%d/chain.pem" % silent.getsockname()))
    caller.expect("436 INVITE")
    node.wait_for_stats(stir_fetches_failed=1, stir_fetches_active=0, tasks_timed_out=0)
