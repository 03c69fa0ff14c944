"""What a run needs from this machine: binaries, CPUs, memory and a private network."""

import os
import resource
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import LoadgenError

REPOSITORY = Path(__file__).resolve().parents[2]
SERVER_LINK = "sip0"
GENERATOR_LINK = "load0"
_FRAME_BYTES = 2048

# Holds the network namespace that the script was started in, once it has left it.
_OUTER_NAMESPACE = "TANDEM_LOADGEN_OUTER_NAMESPACE"


def ensure_build(optimised: bool = False) -> None:
    """Runs the script that builds, unless TANDEM_BUILD names a build to use as it is."""
    if os.environ.get("TANDEM_BUILD"):
        return
    script, folder = ("optimise", "build-optimised") if optimised else ("setup", "build")
    if subprocess.run([REPOSITORY / "scripts" / script], stdout=sys.stderr).returncode:
        raise LoadgenError(f"scripts/{script} failed; fix that, or set TANDEM_BUILD to a build")
    os.environ["TANDEM_BUILD"] = str(REPOSITORY / folder)


def binary(name: str) -> str:
    path = Path(os.environ["TANDEM_BUILD"]).resolve() / name
    if not os.access(path, os.X_OK):
        raise LoadgenError(f"{path} is missing; build it, or unset TANDEM_BUILD")
    return str(path)


def tool(name: str, package: str) -> str:
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    if not path:
        raise LoadgenError(f"{name} is missing; install it with: apt-get install {package}")
    return path


def run(*command: str) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise LoadgenError(f"{' '.join(command)} failed: {done.stderr.strip()}")


def _ip(*arguments: str) -> None:
    run(tool("ip", "iproute2"), *arguments)


def enter_private_network() -> None:
    """Runs the script again in a network namespace with only loopback, and returns there."""
    current = os.readlink("/proc/self/ns/net")
    if os.environ.get(_OUTER_NAMESPACE, current) != current:
        _ip("link", "set", "lo", "up")
        return
    unshare = [tool("unshare", "util-linux"), "--net"]
    if os.geteuid() != 0:
        unshare += ["--user", "--map-root-user"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        raise LoadgenError("cannot make a network namespace; run as root, with CAP_SYS_ADMIN")
    os.environ[_OUTER_NAMESPACE] = current
    os.execv(unshare[0], [*unshare, sys.executable, *sys.argv])


@contextmanager
def veth(server_address: str | None) -> Iterator[None]:
    """A fresh veth pair. A server that uses kernel sockets needs an address on its end."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise LoadgenError("refusing to make links outside a private network namespace")
    _ip("link", "add", SERVER_LINK, "type", "veth", "peer", "name", GENERATOR_LINK)
    try:
        if server_address:
            _ip("address", "add", server_address, "dev", SERVER_LINK)
        for link in (SERVER_LINK, GENERATOR_LINK):
            # With offloads on, the kernel sends unfinished checksums over a veth.
            run(tool("ethtool", "ethtool"), "-K", link, *"tx off tso off gso off gro off".split())
            _ip("link", "set", link, "up")
        yield
    finally:
        _ip("link", "delete", SERVER_LINK)


def add_route(network: str, router: str) -> None:
    """For a server on kernel sockets. The route goes when the veth does."""
    _ip("route", "add", network, "via", router, "dev", SERVER_LINK)


def packet_device(link: str, frames: int) -> str:
    """net_af_packet locks its two rings in memory, which a user namespace does not exempt."""
    limit, _ = resource.getrlimit(resource.RLIMIT_MEMLOCK)
    is_root = Path("/proc/self/uid_map").read_text().split() == ["0", "0", str(2**32 - 1)]
    if not is_root and limit != resource.RLIM_INFINITY:
        frames = min(frames, limit // (4 * _FRAME_BYTES))
    return f"net_af_packet0,iface={link},framecnt={frames}"


def check_cpus(*cpus: int) -> None:
    allowed = sorted(os.sched_getaffinity(0))
    for cpu in cpus:
        if cpu not in allowed:
            raise LoadgenError(
                f"CPU {cpu} is not available; choose --cpu and --server-cpu from {allowed}")


def pinned(*cpus: int) -> list[str]:
    """A command prefix that confines a process to these CPUs, and ends it if the script dies."""
    return [
        tool("setpriv", "util-linux"), "--pdeathsig", "INT",
        tool("taskset", "util-linux"), "--cpu-list", ",".join(map(str, cpus)),
    ]


def _proc_value(file: str, key: str) -> str:
    for line in Path("/proc", file).read_text().splitlines():
        name, _, value = line.partition(":")
        if name.strip() == key:
            return value.strip()
    return ""


def available_memory() -> int:
    return int(_proc_value("meminfo", "MemAvailable").split()[0]) * 1024


def resident_bytes(process: int) -> int:
    return int(_proc_value(f"{process}/status", "VmRSS").split()[0]) * 1024


def cpu_model() -> str:
    return _proc_value("cpuinfo", "model name") or os.uname().machine
