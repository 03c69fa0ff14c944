"""The demo itself. scripts/demo builds, makes the namespace if it can, and runs this.

Usage: demo.py BUILD veth|loopback|serve
"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import ladder
from sipp import CALLEE_SCENARIO, CALLER_SCENARIO, Address, Sipp, is_listening

CALLS = 1000
CALLS_PER_SECOND = 500
START_SECONDS = 30
CALL_SECONDS = 60

# A softphone is likely to take 5060 for itself.
SERVE_PORT = 5080


class DemoError(Exception):
    pass


@dataclass(frozen=True)
class Layout:
    device: str
    prefix: str
    tandem: Address
    caller: Address
    callee: Address


def text_of(address: Address) -> str:
    return f"{address[0]}:{address[1]}"


def make_veth() -> Layout:
    """Tandem has one end to itself, and SIPp uses the kernel's stack on the other."""
    for command in ("ip link set lo up",
                    "ip link add sip0 type veth peer name phones0",
                    "ip address add 198.18.0.2/24 dev phones0",
                    "ip address add 198.18.0.3/24 dev phones0",
                    "ethtool -K phones0 tx off",  # or the kernel leaves checksums unfinished
                    "ip link set sip0 arp off up",
                    "ip link set phones0 up"):
        subprocess.run(command.split(), check=True, stdout=subprocess.DEVNULL)
    for link in Path("/proc/sys/net/ipv6/conf").glob("*0"):
        if os.access(link / "disable_ipv6", os.W_OK):
            (link / "disable_ipv6").write_text("1")
    return Layout("net_af_packet0,iface=sip0", "198.18.0.0/24",
                  ("198.18.0.1", 5060), ("198.18.0.2", 5060), ("198.18.0.3", 5070))


def find_loopback_ports(preferred: int) -> Layout:
    addresses = []
    with ExitStack() as stack:
        for port in (preferred, 0, 0):
            probe = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                probe.bind(("127.0.0.1", 0))
            addresses.append(probe.getsockname())
    return Layout("socket", "127.0.0.0/8", *addresses)


def configuration(layout: Layout) -> str:
    cpus = sorted(os.sched_getaffinity(0))
    return f"""
node = {{ name = "demo"; domains = [ "example.com" ]; }};
dataplane = {{ control_cpu = {cpus[0]}; worker_cpus = [ {cpus[-1]} ]; }};
capacity = {{ calls = {2 * CALLS}; calls_per_second = {CALLS_PER_SECOND}; }};
interfaces = (
  {{ name = "phones"; device = "{layout.device}"; trusted = [ "{layout.prefix}" ];
    addresses = [ "{layout.tandem[0]}/{layout.prefix.partition("/")[2]}" ];
    listen = [ "udp:{layout.tandem[1]}" ]; }}
);
applications = (
  {{ name = "relay"; type = "proxy"; next_hops = [ "sip:{text_of(layout.callee)}" ]; }}
);
router = {{ rules = {{ ALL = [ "relay" ]; }}; }};
"""


class Demo:
    """Whatever it starts or writes is gone once `stack` is closed."""

    def __init__(self, stack: ExitStack, build: Path, layout: Layout) -> None:
        self.stack = stack
        self.build = build
        self.layout = layout
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tandem-demo-")))
        self.caller = Sipp(self.folder / "caller", layout.caller)
        self.callee = Sipp(self.folder / "callee", layout.callee)
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, command: list[str]) -> "subprocess.Popen[bytes]":
        with open(self.folder / f"{name}.log", "w") as log:
            process = subprocess.Popen(command, cwd=self.folder, stdin=subprocess.DEVNULL,
                                       stdout=log, stderr=log, start_new_session=True)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        self.processes[name] = process
        return process

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def check_running(self, *names: str) -> None:
        for name in names:
            if self.processes[name].poll() is not None:
                raise DemoError(f"{name} has stopped:\n{self.log(name).strip()}")

    def await_start(self, name: str, has_started: Callable[[], bool]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not has_started():
            self.check_running(name)
            if time.monotonic() > deadline:
                raise DemoError(f"{name} did not start in {START_SECONDS} s:\n{self.log(name)}")
            time.sleep(0.02)

    def start_servers(self, *callee_options: str) -> None:
        (self.folder / "tandem.cfg").write_text(configuration(self.layout))
        self.start("tandem", [str(self.build / "tandem"), "-c", "tandem.cfg"])
        self.await_start("tandem", lambda: " ready: " in self.log("tandem"))
        print(self.log("tandem"))
        callee = self.start("callee", self.callee.command(*CALLEE_SCENARIO, *callee_options))
        self.await_start("callee", lambda: is_listening(callee.pid, self.layout.callee[1]))

    def stats_command(self) -> list[str]:
        return [str(self.build / "tandemctl"), "-s", str(self.folder / "tandem.sock"), "stats"]

    def show_stats(self) -> None:
        print("\ntandemctl stats")
        subprocess.run(self.stats_command(), check=True)

    def show_ladder(self) -> None:
        traces = self.caller.messages(), self.callee.messages()
        call_id = traces[0][0].header("Call-ID")
        caller, callee = ([message for message in trace if message.header("Call-ID") == call_id]
                          for trace in traces)
        addresses = self.layout.caller, self.layout.tandem, self.layout.callee
        print(f"\nThe first call, from SIPp's message traces (Call-ID {call_id}):\n")
        print(ladder.draw(caller, callee, ["SIPp caller", "Tandem", "SIPp callee"],
                          [text_of(address) for address in addresses]))

    def make_calls(self) -> None:
        self.start_servers()
        print(f"Sending {CALLS:,} calls, {CALLS_PER_SECOND} a second.")
        status = self.start("caller", self.caller.command(
            *CALLER_SCENARIO, "-s", "bob", "-m", str(CALLS), "-r", str(CALLS_PER_SECOND),
            "-timeout", str(CALL_SECONDS), "-timeout_error", text_of(self.layout.tandem),
        )).wait(2 * CALL_SECONDS)
        self.check_running("tandem", "callee")
        if status not in (0, 1):  # 1 means that a call failed
            raise DemoError(f"SIPp gave up:\n{self.log('caller').strip()}")
        self.show_ladder()
        self.show_stats()
        totals = self.caller.totals()
        print(f"\nSIPp: {totals.successful:,} of {CALLS:,} calls succeeded, {totals.failed:,} "
              f"failed, {totals.retransmissions:,} retransmissions.")
        if status or totals.successful != CALLS:
            raise DemoError("not every call succeeded")

    def serve(self) -> None:
        self.start_servers("-rtp_echo", "-aa")
        server = text_of(self.layout.tandem)
        print(f"Set up a softphone on this machine:\n\n"
              f"  Account    sip:alice@{server}, with any password or none\n"
              f"  Transport  UDP, from 127.0.0.1\n"
              f"  Codec      PCMU\n"
              f"  Call       sip:bob@{server}\n\n"
              f"SIPp answers behind Tandem, and echoes your audio. For the counters, run\n"
              f"  {' '.join(self.stats_command())}\n"
              f"Press Ctrl-C to stop.")
        try:
            while True:
                self.check_running("tandem", "callee")
                time.sleep(0.2)
        except KeyboardInterrupt:
            self.show_stats()


def main(build: str, mode: str) -> int:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        with ExitStack() as stack:
            if mode == "serve":
                Demo(stack, Path(build), find_loopback_ports(SERVE_PORT)).serve()
            else:
                layout = make_veth() if mode == "veth" else find_loopback_ports(0)
                Demo(stack, Path(build), layout).make_calls()
    except (DemoError, OSError, subprocess.SubprocessError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
