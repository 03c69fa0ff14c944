"""Tandem's configuration, and a running Tandem."""

import json
import shutil
import signal
import subprocess

from . import BUILD, CALLEE, CPUS, TANDEM
from .namespace import is_real_root
from .process import PATIENCE

DEVICES = {
    "af_packet": "net_af_packet0,iface=sip0",
    "af_xdp": "net_af_xdp0,iface=sip0",
    "tap": "net_tap0,iface=peer0",
    "socket": "socket",
}

NOBODY = 65534
WITHOUT_CAPABILITIES = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]


def unprivileged():
    """A command prefix. A user namespace has just the one user, who gives up all capabilities."""
    if is_real_root():
        return ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
    return WITHOUT_CAPABILITIES


def interface(device="af_packet", address=TANDEM[0], **more):
    return {"name": "edge", "device": DEVICES.get(device, device), "addresses": [f"{address}/24"],
            "trusted": ["198.18.0.0/15"], **more}


def proxy_to(address):
    return {"name": "relay", "type": "proxy", "next_hops": ["sip:%s:%d" % address]}


def workers(count):
    return {"worker_cpus": [CPUS[-1 - i % len(CPUS)] for i in range(count)]}


def configuration(**changes):
    """A proxy in front of CALLEE, as text. A group among the changes is merged with its default."""
    settings = {
        "node": {"domains": ["example.com"]},
        "dataplane": {"control_cpu": CPUS[0], **workers(1)},
        "capacity": {"calls": 1000, "calls_per_second": 200, "directory_mb": 16},
        "interfaces": [interface()],
        "applications": [proxy_to(CALLEE)],
        "router": {"rules": {"ALL": ["relay"]}},
    }
    if changes.get("router", {}).get("type") == "dfc":
        del settings["router"]
    for name, value in changes.items():
        settings[name] = {**settings.get(name, {}), **value} if isinstance(value, dict) else value
    return "".join(f"{name} = {_libconfig(value)};\n" for name, value in settings.items())


def _libconfig(value):
    if isinstance(value, dict):
        return "{ %s}" % "".join(f"{name} = {_libconfig(item)}; " for name, item in value.items())
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "( %s )" % ", ".join(map(_libconfig, value))
    return json.dumps(value)


def execute(program, *arguments, **options):
    """Runs one of the build's programs to its end."""
    return subprocess.run([BUILD / program, *arguments], capture_output=True, text=True,
                          timeout=PATIENCE, **options)


class Node:
    """A folder with a configuration in it, and the Tandem that last ran there."""

    def __init__(self, lab, host, text, privileged=True):
        self.lab, self.host = lab, host
        self.folder = lab.new_path("node")
        self.folder.mkdir()
        self.file = self.folder / "tandem.cfg"
        self.file.write_text(text)
        self.socket = self.folder / "tandem.sock"
        self.database = self.folder / "state" / "tandem.db"
        self.command = [lab.program, "-c", self.file]
        self.process = None
        if not privileged:
            # The build may be in a home folder that is closed to others.
            self.command[:1] = [*unprivileged(), shutil.copy(BUILD / "tandem", self.folder)]
            if is_real_root():
                for path in (self.folder, *self.folder.iterdir()):
                    shutil.chown(path, NOBODY)

    def start(self):
        self.process = self.lab.spawn(self.host, "tandem", *self.command)
        self.process.wait_for_log(" ready: ")
        return self

    def crash(self):
        assert self.process.stop(signal.SIGKILL) == -signal.SIGKILL
        assert "runtime error" not in self.process.log(), self.process.log()
        self.process = None

    def refusal(self):
        """Expects the start to fail with one line of error, and returns that line."""
        done = self.host.run(*self.command, check=False)
        lines = [line for line in done.stderr.splitlines() if " info: " not in line]
        assert (done.returncode, len(lines), done.stdout) == (1, 1, ""), done.stderr
        return lines[0]

    def control(self, *arguments):
        return execute("tandemctl", "-s", self.socket, *arguments)

    def ask(self, *arguments):
        """The command must succeed. Returns its result."""
        done = self.control(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def show(self, *arguments):
        """The command must succeed. Returns what it prints."""
        done = self.control(*arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def stats(self):
        return self.ask("stats")

    def bindings(self, *address):
        return self.ask("registrations", *address)["bindings"]

    def alarms(self):
        return sorted(alarm["name"] for alarm in self.ask("alarms")["alarms"])

    def wait_for_alarms(self, *names):
        self.process.wait_until(lambda: self.alarms() == sorted(names), f"the alarms {names}")

    def wait_for_stats(self, **wanted):
        try:
            self.process.wait_until(lambda: wanted.items() <= self.stats().items(), str(wanted))
        except AssertionError:
            print(self.control("stats").stdout)
            raise

    def close(self):
        """However a test leaves a node, it must end cleanly, with nothing from a sanitizer."""
        if self.process:
            status = self.process.stop()
            assert status == 0 and "runtime error" not in self.process.log(), self.process.log()
