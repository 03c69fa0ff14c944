"""Call records of the real program. scripts/test-records runs the first test at full size."""

import csv
import json
import os
import re
import select
import signal
import socket

from support import CALLEE, CALLER, TANDEM
from support.disk import SmallDisk
from support.node import workers
from support.phone import Call
from support.process import PATIENCE

CALLS = int(os.environ.get("TANDEM_RECORDS_CALLS", 2000))
AT_ONCE = 32
SPARE = (CALLEE[0], 5072)
FAILING = (CALLEE[0], 5074)

# By the number's first digits: the status, cause, outgoing trunk and branches of its record.
KINDS = {
    "+11": (200, "bye", "main", 1),
    "+12": (486, "rejected", "main", 1),
    "+13": (487, "cancelled", "main", 1),
    "+44": (200, "bye", "spare", 2),
    "+99": (404, "refused", None, 0),
}

BORDER = {
    "trunks": [{"name": name, "peers": ["sip:%s:%d" % address], "silence_timeout_ms": 30000}
               for name, address in
               {"in": CALLER, "main": CALLEE, "spare": SPARE, "failing": FAILING}.items()],
    "applications": [
        {"name": "border", "type": "b2bua"},
        {"name": "out", "type": "trunk_route",
         "routes": [{"prefix": "+1", "trunks": ["main"]},
                    {"prefix": "+44", "trunks": ["failing", "spare"]}]}],
    "router": {"rules": {"ALL": ["border", "out"]}},
    # A busy test machine must not change what becomes of a call.
    "overload": {"queue_delay_ms": 0},
}


def header(message, name):
    return re.search(f"\r\n{name}: ([^\r]*)", message)[1]


def number_of(call):
    return "%s%08d" % (list(KINDS)[call % len(KINDS)], call)


class Peers:
    """The caller and three carriers. Each call's number says what becomes of it."""

    def __init__(self, lab):
        self.sockets = {}
        for address in (CALLER, CALLEE, SPARE, FAILING):
            self.sockets[address] = lab.own(lab.peers.socket())
            self.sockets[address].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
            self.sockets[address].bind(address)
        self.ringing = {}
        self.open = set()

    def request(self, call, method, response=None):
        """CANCEL, and the ACK for a failure, have the INVITE's branch and Request-URI."""
        uri = f"sip:{number_of(call)}@example.com"
        to = header(response, "To") if response else f"<{uri}>"
        branch = call
        if response and response.startswith("SIP/2.0 200"):
            uri, branch = re.search("<(.*)>", header(response, "Contact"))[1], f"{call}{method}"
        self.sockets[CALLER].sendto((
            f"{method} {uri} SIP/2.0\r\nVia: SIP/2.0/UDP {CALLER[0]};branch=z9hG4bK{branch}\r\n"
            f"Max-Forwards: 70\r\nFrom: <sip:alice@example.com>;tag=a\r\nTo: {to}\r\n"
            f"Call-ID: {call}\r\nCSeq: {1 + (method == 'BYE')} {method}\r\n"
            f"Contact: <sip:{CALLER[0]}>\r\nContent-Length: 0\r\n\r\n").encode(), TANDEM)

    def respond(self, address, request, status):
        lines = re.findall("\r\n((?:Via|Record-Route|From|Call-ID|CSeq): [^\r]*)", request)
        to = header(request, "To")
        self.sockets[address].sendto("\r\n".join([
            f"SIP/2.0 {status} Status", *lines, f"To: {to}" + ("" if "tag=" in to else ";tag=b"),
            "Contact: <sip:%s:%d>" % address, "Content-Length: 0\r\n\r\n"]).encode(), TANDEM)

    def as_caller(self, response):
        call, status = int(header(response, "Call-ID")), int(response[8:11])
        method = header(response, "CSeq").split()[1]
        if status == 180:
            self.request(call, "CANCEL")
        elif status >= 200 and method == "INVITE":
            self.request(call, "ACK", response)
            if status == 200:
                self.request(call, "BYE", response)
        if method == "BYE" or (method == "INVITE" and status >= 300):
            self.open.discard(call)

    def as_carrier(self, address, request):
        method, uri = request.split(" ", 2)[:2]
        if method == "INVITE":
            status = 500 if address == FAILING else {"+12": 486, "+13": 180}.get(uri[4:7], 200)
            if status == 180:
                self.ringing[uri] = request
            self.respond(address, request, status)
        elif method != "ACK":
            self.respond(address, request, 200)
        if method == "CANCEL":
            self.respond(address, self.ringing[uri], 487)

    def serve(self, seconds):
        ready = select.select(self.sockets.values(), [], [], seconds)[0]
        for address, peer in self.sockets.items():
            if peer in ready and address == CALLER:
                self.as_caller(peer.recv(65535).decode())
            elif peer in ready:
                self.as_carrier(address, peer.recv(65535).decode())
        return ready

    def make_calls(self, count):
        for call in range(count):
            self.open.add(call)
            self.request(call, "INVITE")
            while len(self.open) >= (AT_ONCE if call < count - 1 else 1):
                assert self.serve(PATIENCE), f"calls {self.open} never ended"


def read_records(folder):
    return [json.loads(line) for path in sorted(folder.iterdir())
            for line in path.read_text().splitlines()]


def test_mixed_calls_leave_one_record_each_and_no_call_on_any_trunk(lab):
    node = lab.start("socket", **BORDER, dataplane=workers(3), records={"rotate_size_mb": 1},
                     capacity={"calls_per_second": max(200, CALLS // 16)})
    peers = Peers(lab)
    peers.make_calls(CALLS)

    def is_quiet():
        while peers.serve(0):
            continue
        stats = node.stats()
        return stats["trunk_calls_active"] == stats["dialogs_active"] == 0

    node.process.wait_until(is_quiet, "the last calls to end")
    assert {trunk["name"]: trunk["calls"] for trunk in node.ask("trunks")["trunks"]} == {
        "in": 0, "main": 0, "spare": 0, "failing": 0}
    node.wait_for_stats(records_written=CALLS, records_dropped=0, records_buffered=0)
    assert node.process.stop(signal.SIGTERM) == 0

    folder = node.folder / "records"
    files = list(folder.iterdir())
    assert len(files) > 1
    assert all(path.suffix == ".jsonl" and path.stat().st_size <= 1 << 20 for path in files)
    records = read_records(folder)
    assert len(records) == len({record["id"] for record in records}) == CALLS
    assert sorted(int(record["call_id"]) for record in records) == list(range(CALLS))
    for record in records:
        assert record["callee"] == number_of(int(record["call_id"]))
        assert (record["in_trunk"], record["chain"]) == ("in", ["border", "out"])
        assert KINDS[record["callee"][:3]] == tuple(
            record[name] for name in ("status", "cause", "out_trunk", "branches")), record


def test_a_full_disk_raises_an_alarm_and_loses_nothing(lab):
    lab.wire()
    node = lab.node(records={"directory": "state/records", "format": "csv"})
    disk = SmallDisk(lab, node)
    node.start()
    caller, callee = lab.phones()
    disk.fill()
    Call(caller, callee, headers={"From": '"=1+1, \\"x\\"" <sip:+1555@h>;tag=1'}).hang_up()
    node.wait_for_alarms("records_not_written")
    assert (node.stats()["records_written"], node.stats()["records_buffered"]) == (0, 1)

    disk.free()
    node.wait_for_alarms()
    node.wait_for_stats(records_written=1)
    [path] = (disk.folder / "records").iterdir()
    with open(path, newline="") as file:
        [record] = csv.DictReader(file, strict=True)
    assert (record["from_name"], record["caller"], record["cause"]) == (
        '\'=1+1, "x"', "'+1555", "bye")


def test_a_stop_records_calls_in_progress_and_a_start_finishes_the_file_of_a_crash(lab):
    node = lab.start(records={})
    caller, callee = lab.phones()
    Call(caller, callee).hang_up()
    node.wait_for_stats(records_written=1)
    node.crash()

    node.start()
    Call(caller, callee)
    assert node.process.stop() == 0
    folder = node.folder / "records"
    assert [path.suffix for path in folder.iterdir()] == [".jsonl", ".jsonl"]
    assert [record["cause"] for record in read_records(folder)] == ["bye", "stopped"]


def test_a_directory_that_cannot_be_made_stops_the_start(lab):
    lab.wire()
    node = lab.node(records={"directory": "tandem.cfg/records"})
    assert "Not a directory; check records.directory" in node.refusal()
