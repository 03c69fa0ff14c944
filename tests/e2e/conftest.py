"""Fixtures for the end-to-end tests. They use the programs in $TANDEM_BUILD, or else in build/."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

pytest.register_assert_rewrite("support")

from support import BUILD, SANITIZED, namespace  # noqa: E402
from support.access import Access  # noqa: E402
from support.lab import Lab  # noqa: E402

ISOLATION_ERROR = pytest.StashKey()


def pytest_sessionstart(session):
    if not (BUILD / "tandem").exists():
        raise pytest.UsageError(f"{BUILD} has no tandem; run scripts/setup, or set TANDEM_BUILD")
    os.environ["TANDEM_BUILD"] = str(BUILD)
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    os.environ.pop("TANDEM_SOCKET", None)
    # tmp_path is named after the user, and in a user namespace everyone would be "root".
    os.environ["LOGNAME"] = f"uid{os.geteuid()}"
    try:
        namespace.isolate()
    except OSError as error:
        session.config.stash[ISOLATION_ERROR] = error


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"CI is set, so a skip is a failure. {report.longrepr[2]}"


@pytest.fixture(scope="session")
def namespaces(pytestconfig):
    """Skips unless network namespaces and veths can be made."""
    if error := pytestconfig.stash.get(ISOLATION_ERROR, None):
        pytest.skip(f"needs root or a user namespace, to make network namespaces: {error}")
    try:
        host = namespace.Host()
        host.ip("link add type veth")
        host.close()
    except (OSError, AssertionError) as error:
        pytest.skip(f"cannot set up a network namespace with a veth: {error}")


@pytest.fixture
def lab(namespaces):
    # Unlike tmp_path, this folder is one that an unprivileged node can reach.
    with tempfile.TemporaryDirectory(prefix="tandem-test-") as folder, ExitStack() as stack:
        os.chmod(folder, 0o755)
        made = Lab(stack, Path(folder))
        yield made
        for node in made.nodes:
            node.close()


@pytest.fixture
def sanitized(lab):
    """The lab's nodes fail on a leak, a bad access or undefined behaviour."""
    if not SANITIZED.exists():
        pytest.skip("needs the build with sanitizers, which scripts/test makes")
    lab.program = SANITIZED


@pytest.fixture
def access(lab):
    return Access(lab)


@pytest.fixture
def real_root():
    if not namespace.is_real_root():
        pytest.skip("needs root, outside a user namespace")


@pytest.fixture
def device(request, monkeypatch, tmp_path):
    """The name of a device, for indirect parameters. Skips if it is closed to this user."""
    if request.param == "af_xdp":
        request.getfixturevalue("real_root")
        # For sanitized builds: DPDK's driver leaves its UMEM handle behind when it closes.
        (tmp_path / "leaks").write_text("leak:xsk_umem__create\n")
        monkeypatch.setenv("LSAN_OPTIONS", f"suppressions={tmp_path / 'leaks'}")
    if request.param == "tap" and not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        pytest.skip("needs access to /dev/net/tun")
    return request.param


@pytest.fixture
def corpus():
    if not os.environ.get("SIP_CORPUS"):
        pytest.skip("SIP_CORPUS is not set")
    return Path(os.environ["SIP_CORPUS"]).resolve()
