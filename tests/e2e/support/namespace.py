"""Network namespaces. They have no name and no link to the host, and vanish with their users."""

import ctypes
import os
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from .process import PATIENCE

_CLONE_NEWUSER = 0x10000000
_CLONE_NEWNET = 0x40000000
_CURRENT = "/proc/thread-self/ns/net"
_LIBC = ctypes.CDLL(None, use_errno=True)


def _check(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def isolate():
    """Cuts this process off from the host's network, by way of a user namespace if need be."""
    user, group = os.geteuid(), os.getegid()
    if _LIBC.unshare(_CLONE_NEWNET) < 0:
        _check(_LIBC.unshare(_CLONE_NEWUSER | _CLONE_NEWNET))
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {user} 1")
        Path("/proc/self/gid_map").write_text(f"0 {group} 1")


def is_real_root():
    mapping = Path("/proc/self/uid_map").read_text().split()
    return os.geteuid() == 0 and mapping == ["0", "0", "4294967295"]


@contextmanager
def _returning():
    with open(_CURRENT) as home:
        try:
            yield
        finally:
            _check(_LIBC.setns(home.fileno(), _CLONE_NEWNET))


class Host:
    """A network namespace, with loopback up and IPv6 off."""

    def __init__(self):
        with _returning():
            _check(_LIBC.unshare(_CLONE_NEWNET))
            self._handle = open(_CURRENT)
        if Path("/proc/sys/net/ipv6").exists():
            self.sysctl("net/ipv6/conf/default/disable_ipv6", 1)
        self.ip("link set lo up")

    def close(self):
        self._handle.close()

    @contextmanager
    def entered(self):
        """Sockets and processes that are made meanwhile belong to this host."""
        with _returning():
            _check(_LIBC.setns(self._handle.fileno(), _CLONE_NEWNET))
            yield

    def run(self, *command, check=True, **options):
        with self.entered():
            done = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                                  timeout=PATIENCE, **options)
        assert not (check and done.returncode), f"{command}:\n{done.stdout}{done.stderr}"
        return done

    def ip(self, *commands):
        return self.run("ip", "-batch", "-", input="\n".join(commands) + "\n").stdout

    def sysctl(self, name, value):
        with self.entered():
            Path("/proc/sys", name).write_text(str(value))

    def socket(self, family=socket.AF_INET, kind=socket.SOCK_DGRAM, protocol=0):
        with self.entered():
            made = socket.socket(family, kind, protocol)
        made.settimeout(PATIENCE)
        return made

    def bring_up(self, link, *addresses):
        self.ip(*(f"address add {address}/24 dev {link}" for address in addresses),
                f"link set {link} up")

    def connect(self, link, other, other_link):
        """Makes a veth whose ends finish their checksums, as a wire's would."""
        self.ip(f"link add {link} type veth peer name {other_link} "
                f"netns /proc/{os.getpid()}/fd/{other._handle.fileno()}")
        for host, name in ((self, link), (other, other_link)):
            host.run("ethtool", "-K", name, *"tx off tso off gso off gro off".split())
            host.bring_up(name)
