"""Tandem in the guest, with SIPp and tshark on the host side of the tap."""

import json
import socket
import struct
import time
from dataclasses import dataclass

from guest import PCI_ADDRESS, Payload, output_of
from machine import LINK, MAC, PATIENCE_SECONDS, Machine, Nic, require
from sipp import CALLEE_SCENARIO, CALLER_SCENARIO, Sipp, is_listening

CALLS = 200
CALLS_PER_SECOND = 50
CALL_SECONDS = 40
WORKER_CPUS = [0, 1, 1]  # each of the two is a NUMA node

TANDEM = ("198.18.0.1", 5060)
CALLER = ("198.18.0.2", 5060)
CALLEE = ("198.18.0.3", 5070)

CONFIGURATION = f"""
node = {{ name = "guest"; domains = [ "example.com" ]; }};
dataplane = {{ worker_cpus = {WORKER_CPUS}; hugepages = true; }};
capacity = {{ calls = {2 * CALLS}; calls_per_second = {2 * CALLS_PER_SECOND}; }};
interfaces = (
  {{ name = "nic"; device = "{PCI_ADDRESS}"; addresses = [ "{TANDEM[0]}/24" ];
    trusted = [ "198.18.0.0/24" ]; }}
);
applications = (
  {{ name = "relay"; type = "proxy"; next_hops = [ "sip:{CALLEE[0]}:{CALLEE[1]}" ]; }}
);
router = {{ rules = {{ ALL = [ "relay" ]; }}; }};
log = {{ level = "debug"; }};
"""

# A line on the console asks for the counters, and then stops the node.
SCRIPT = """
(/tandem -c /tandem.cfg; echo "guest: exit status $?"; poweroff -f) &
read -r line
echo "guest: counters $(/tandemctl -s /tandem.sock stats --json | tr -d '\\n')"
kill -INT $(pidof tandem)
wait
"""


@dataclass(frozen=True)
class NodeCase:
    nic: Nic
    queues: int  # that Tandem should open
    checksums: str  # where it should make them
    spreads: bool = False  # QEMU's vmxnet3 accepts RSS, but delivers only to the first queue

    def run(self, machine: Machine) -> str:
        return Run(machine, self).run()


def options_request(padding: int) -> bytes:
    return (f"OPTIONS sip:{TANDEM[0]} SIP/2.0\r\n"
            f"Via: SIP/2.0/UDP {CALLER[0]};branch=z9hG4bK{padding};rport\r\n"
            f"From: <sip:probe@example.com>;tag=1;padding=x{'x' * padding}\r\n"
            f"To: <sip:{TANDEM[0]}>\r\nCall-ID: probe{padding}\r\nCSeq: 1 OPTIONS\r\n"
            f"Max-Forwards: 70\r\nContent-Length: 0\r\n\r\n").encode()


def make_calls(machine: Machine) -> int:
    """Returns SIPp's retransmissions. Each call has its own port, for RSS to spread."""
    callee = machine.start("callee", Sipp(machine.folder / "callee", CALLEE).command(
        *CALLEE_SCENARIO))
    machine.await_start("callee", lambda: is_listening(callee.pid, CALLEE[1]))
    caller = Sipp(machine.folder / "caller", CALLER)
    machine.start("caller", caller.command(
        *CALLER_SCENARIO, "-s", "bob", "-t", "un", "-max_socket", str(2 * CALLS),
        "-m", str(CALLS), "-r", str(CALLS_PER_SECOND), "-timeout", str(CALL_SECONDS),
        "-timeout_error", f"{TANDEM[0]}:{TANDEM[1]}")).wait(PATIENCE_SECONDS)
    totals = caller.totals()
    require(totals.successful == CALLS, f"{totals.successful} of {CALLS} calls succeeded")
    return totals.retransmissions


class Run:
    def __init__(self, machine: Machine, case: NodeCase) -> None:
        self.machine = machine
        self.folder = machine.folder
        self.case = case

    def start(self) -> None:
        machine = self.machine
        programs = [machine.build / "tandem", machine.build / "tandemctl"]
        machine.boot(self.case.nic, Payload(programs, SCRIPT, 192, {"tandem.cfg": CONFIGURATION}))
        machine.await_log("guest", " ready: ")
        machine.await_log("guest", "link up")
        machine.connect(CALLER[0], CALLEE[0])
        machine.start("capture", ["dumpcap", "-q", "-i", LINK, "-f", f"ether src {MAC}",
                                  "-w", "sent.pcapng"])
        machine.await_log("capture", "File: ")

    def probe(self) -> None:
        """A datagram with a wrong checksum; then a short one, a full frame and fragments."""
        request = options_request(0)
        with socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP) as raw:
            raw.bind((CALLER[0], 0))
            header = struct.pack("!4H", CALLER[1], TANDEM[1], 8 + len(request), 0xbad)
            raw.sendto(header + request, (TANDEM[0], 0))
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as phone:
            phone.bind(CALLER)
            phone.settimeout(10)
            for padding in (1, 1250, 4000):
                phone.sendto(options_request(padding), TANDEM)
                try:
                    answer = phone.recv(65535)
                except TimeoutError:
                    answer = b""
                require(answer.startswith(b"SIP/2.0 200") and b"probe%d\r" % padding in answer,
                        f"an OPTIONS padded by {padding} bytes got {answer[:40]!r}")

    def stop(self) -> None:
        self.machine.finish()
        self.machine.processes["capture"].terminate()
        self.machine.processes["capture"].wait(PATIENCE_SECONDS)

    def check_node(self) -> str:
        status = self.machine.logged(r"guest: exit status (\d+)")
        require(status == "0", f"tandem ended with status {status}")
        queues = int(self.machine.logged(r"(\d+) queues?, checksums"))
        checksums = self.machine.logged(r"checksums in (.*)")
        require((queues, checksums) == (self.case.queues, self.case.checksums),
                f"the port had {queues} queues, and checksums in {checksums}")
        counters = json.loads(self.machine.logged(r"guest: counters (.*)"))
        drops = {name: count for name, count in counters.items()
                 if count and name.startswith("drop_")}
        require(drops == {"drop_udp_checksum": 1}, f"one wrong checksum was sent; drops: {drops}")
        if queues == 1:
            return f"1 queue, checksums in {checksums}"
        spread = self.machine.logged(r"frames received by queue: (.*)")
        require(not self.case.spreads or "0" not in spread.split(),
                f"the queues received {spread} frames")
        return f"{queues} queues that received {spread} frames, checksums in {checksums}"

    def count_frames(self, condition: str) -> int:
        return len(output_of("tshark", "-n", "-r", self.folder / "sent.pcapng", "-Y", condition,
                             "-oip.check_checksum:TRUE", "-oudp.check_checksum:TRUE").splitlines())

    def check_capture(self) -> int:
        """Returns how many SIP messages the node sent. To tshark, a status of 1 is "good"."""
        bad = self.count_frames(
            "_ws.malformed || ip.checksum.status ~= 1 || udp.checksum.status ~= 1")
        require(bad == 0, f"tshark finds {bad} frames malformed, or with a wrong checksum")
        good = self.count_frames("sip && ip.checksum.status == 1 && udp.checksum.status == 1")
        require(good >= 6 * CALLS, f"tshark finds only {good} messages")
        return good

    def run(self) -> str:
        self.start()
        try:
            self.probe()
            retransmissions = make_calls(self.machine)
            time.sleep(1)  # dumpcap takes frames from the kernel a block at a time
        finally:
            self.stop()
        return (f"{CALLS} calls, {retransmissions} retransmissions, {self.check_capture()} "
                f"messages with good checksums; {self.case.nic.driver}, {self.check_node()}")
