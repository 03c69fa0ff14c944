"""What the script needs from a server under test, and the handling of its process."""

import math
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from . import LoadgenError, host
from .generator import Load, Report, Traffic

ADDRESS = "198.18.0.1"
CALLER_ADDRESS = "198.18.0.2"
CALLEE_ADDRESS = "198.18.0.3"
CALLEE_URI = f"sip:{CALLEE_ADDRESS}:5070"

# Caller and callee are trusted peers. Phones are strangers, as they are to a real registrar.
TRUSTED_NETWORK = "198.18.0.0/28"
PHONE_ARGUMENT = "--caller=198.18.0.200"

# There, one address stands for thousands of phones, which no limit for a source allows for.
PHONE_NETWORK = "198.18.0.0/24"

# Where a flood claims to come from. A server routes it to the caller, and so sends its SYN-ACKs.
FLOOD_NETWORK = "198.19.0.0/16"

# The generator's end of the veth. The Ethernet address is not the link's own, so the kernel drops
# each frame at once, and does not spend the server's CPU on looking for a route.
VETH_ARGUMENTS = (
    f"--device={host.packet_device(host.GENERATOR_LINK, 16384)}",
    "--mac=02:00:c6:12:00:02",
)

_START_SECONDS = 120
_STOP_SECONDS = 10


class Server:
    """A server that is already running. Subclasses start their own, afresh for each trial."""

    def __init__(self, arguments: Sequence[str] = ()) -> None:
        self.generator_arguments = list(arguments)

    @contextmanager
    def running(self, load: Load, traffic: Traffic) -> Iterator[None]:
        yield

    def stop(self) -> None:
        """Ends the server ahead of its context, while the generator still holds the link."""

    def check_alive(self) -> None:
        """Raises LoadgenError if the server has died."""

    def trouble(self) -> dict[str, int]:
        """The server's own counts of what it dropped or refused."""
        return {}

    def connection_gauges(self) -> dict[str, int]:
        """The server's own counts of its connections, and of their memory."""
        return {}

    def highest_rate(self, duration: float, hold: float) -> float:
        """The most that this machine has the memory to try."""
        return math.inf

    def settle(self, result: Report) -> None:
        """Waits until the trial that gave `result` can no longer disturb the next."""


class OutsideServer(Server):
    def __init__(self, arguments: Sequence[str], t1_ms: float) -> None:
        super().__init__(arguments)
        self._transaction_seconds = 64 * t1_ms / 1000

    def settle(self, result: Report) -> None:
        if result["unfinished"] or result["failed"]:
            time.sleep(self._transaction_seconds + 1)


class LaunchedServer(Server):
    name = ""

    def __init__(self, cpu: int, generator_cpu: int) -> None:
        super().__init__()
        self.cpu = cpu
        self.generator_cpu = generator_cpu
        self.start_seconds = 0.0
        self._process: subprocess.Popen[bytes] | None = None
        self._log = Path(os.devnull)

    def check_installed(self) -> None:
        raise NotImplementedError

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def _fail(self, what: str) -> LoadgenError:
        return LoadgenError("\n".join([f"{self.name} {what}", *self.log().splitlines()[-20:]]))

    def check_alive(self) -> None:
        if self._process and self._process.poll() is not None:
            raise self._fail(f"ended with status {self._process.returncode}")

    def resident_bytes(self) -> int:
        assert self._process
        return host.resident_bytes(self._process.pid)

    @contextmanager
    def process(self, command: Sequence[str], directory: Path,
                is_ready: Callable[[], bool]) -> Iterator[None]:
        self._log = directory / "log"
        started = time.monotonic()
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log,
                                             stderr=log, cwd=directory, start_new_session=True)
        try:
            while not is_ready():
                self.check_alive()
                if time.monotonic() > started + _START_SECONDS:
                    raise self._fail(f"was not ready after {_START_SECONDS} s")
                time.sleep(0.05)
            self.start_seconds = time.monotonic() - started
            yield
        finally:
            self.stop()

    def stop(self) -> None:
        process, self._process = self._process, None
        if not process:
            return
        process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
