"""Runs tandem-loadgen, and reads what it prints."""

import json
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from . import LoadgenError, host

# One JSON object from the generator. docs/loadgen.md lists the keys.
Report = dict[str, Any]


@dataclass(frozen=True)
class Load:
    rate: float
    duration: float
    hold: float = 0
    give_up: bool = False

    def arguments(self) -> list[str]:
        flags = [f"--rate={self.rate}", f"--duration={self.duration}", f"--hold={self.hold}"]
        return flags + ["--give-up"] * self.give_up


# The port that a server listens on, for each transport.
PORTS = {"udp": 5060, "tcp": 5060, "tls": 5061, "ws": 80, "wss": 443}

CALL = "call"
REGISTER = "register"


@dataclass(frozen=True)
class Traffic:
    """What is sent, how it is carried, and what else the server has to bear meanwhile."""

    transport: str = "udp"
    idle_connections: int = 0
    syn_flood: int = 0
    workload: str = CALL
    subscribers: int = 100_000
    banned_packets: int = 0

    @property
    def is_secure(self) -> bool:
        return self.transport in ("tls", "wss")

    def arguments(self) -> list[str]:
        return [f"--transport={self.transport}", f"--idle-connections={self.idle_connections}",
                f"--syn-flood={self.syn_flood}", f"--workload={self.workload}",
                f"--subscribers={self.subscribers}", f"--banned-packets={self.banned_packets}"]


class Generator:
    def __init__(self, process: "subprocess.Popen[str]", log: IO[str]) -> None:
        self._process = process
        self._log = log

    def reports(self) -> Iterator[Report]:
        """Yields a progress report each second, and last the result."""
        assert self._process.stdout
        for line in self._process.stdout:
            if line.startswith("{"):
                report: Report = json.loads(line)
                is_result = report.pop("event") == "result"
                yield report
                if is_result:
                    return
        status = self._process.wait()
        self._log.seek(0)
        raise LoadgenError(f"the generator ended with status {status}:\n{self._log.read().strip()}")

    def interrupt(self) -> None:
        """Makes the result come now."""
        self._process.send_signal(signal.SIGINT)


@contextmanager
def start(cpu: int, arguments: Sequence[str], load: Load) -> Iterator[Generator]:
    """The generator keeps its device open until the context is left."""
    command = [
        *host.pinned(cpu), host.binary("perf/tandem-loadgen"),
        f"--cpu={cpu}", "--linger", *arguments, *load.arguments(),
    ]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                   stderr=log, text=True, start_new_session=True)
        try:
            yield Generator(process, log)
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.communicate(timeout=10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.communicate()
