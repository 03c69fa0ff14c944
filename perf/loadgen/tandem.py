"""Tandem with one worker."""

import json
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from . import LoadgenError, certificates, host, subscribers
from .generator import PORTS, REGISTER, Load, Traffic
from .server import (ADDRESS, CALLEE_URI, CALLER_ADDRESS, FLOOD_NETWORK, PHONE_NETWORK,
                     VETH_ARGUMENTS, LaunchedServer)
from .services import PROXY, Service

# What `capacity` costs, roughly.
_BYTES_PER_CALL_A_SECOND = 32 * 1024
_BYTES_PER_CALL = 2 * 1024

_TRANSACTION_SECONDS = 32
_HEADROOM = 1.15
_SPARE = 2000
_LEAST_IMPORT_RATE = 2000

# Strangers may fill only seven eighths of `capacity.connections`.
_CONNECTION_HEADROOM = 1.25

# 4,096 slots each way, which is about what Kamailio's socket buffer holds. The generator's flood.c
# knows this link by its arguments.
_MEMIF_RING = "rsize=12"
_VETH_FRAMES = 4096


def _capacity(service: Service, rate: float, duration: float, hold: float) -> tuple[float, float]:
    """Calls at once, and calls a second. A short trial never fills 32 s of transactions."""
    filled = min(1, (duration + 1) / _TRANSACTION_SECONDS)
    rate *= service.bytes_a_finished_call / PROXY.bytes_a_finished_call
    held = service.b2buas * rate * (min(hold, duration) + 0.5)
    return _HEADROOM * held, _HEADROOM * rate * filled


def _tls_settings(traffic: Traffic) -> str:
    if not traffic.is_secure:
        return ""
    own = f'chain = "{certificates.SERVER_CHAIN}"; key = "{certificates.SERVER_KEY}";'
    return f'tls = {{ certificates = ( {{ {own} }} ); authorities = "{certificates.AUTHORITY}"; }};'


class Tandem(LaunchedServer):
    name = "Tandem"

    def __init__(self, cpu: int, generator_cpu: int, on_memif: bool,
                 service: Service = PROXY, kept_state: Path | None = None) -> None:
        """Without `kept_state`, each start has a new store, with the traffic's subscribers."""
        super().__init__(cpu, generator_cpu)
        self._service = service
        self._on_memif = on_memif
        self._kept_state = kept_state
        self._directory = Path()

    def check_installed(self) -> None:
        host.binary("tandem")
        host.binary("tandemctl")

    def highest_rate(self, duration: float, hold: float) -> float:
        calls, calls_a_second = _capacity(self._service, 1, duration, hold)
        cost = calls * _BYTES_PER_CALL + calls_a_second * _BYTES_PER_CALL_A_SECOND
        return 0.85 * host.available_memory() / cost

    def _configuration(self, device: str, load: Load, traffic: Traffic) -> str:
        calls, calls_a_second = _capacity(self._service, load.rate, load.duration, load.hold)
        connections = int(_CONNECTION_HEADROOM * traffic.idle_connections) + _SPARE
        transport = traffic.transport
        hop = CALLEE_URI if transport == "udp" else f"{CALLEE_URI};transport={transport}"
        state = self._kept_state or "state"
        return f"""
node = {{ name = "loadgen"; domains = [ "{subscribers.DOMAIN}" ]; state_dir = "{state}"; }};
dataplane = {{
  control_cpu = {self.generator_cpu}; worker_cpus = [ {self.cpu} ];
  idle = "spin"; hugepages = false;
}};
capacity = {{
  calls = {int(calls) + _SPARE}; calls_per_second = {int(calls_a_second) + _SPARE};
  connections = {connections};
}};
{_tls_settings(traffic)}
floods = {{ allow = [ "{PHONE_NETWORK}" ]; }};
{self._service.more}
interfaces = (
  {{ name = "load"; device = "{device}"; addresses = [ "{ADDRESS}/24" ];
    listen = [ "{transport}:{PORTS[transport]}" ]; trusted = [ "{self._service.trusted}" ];
    routes = ( {{ to = "{FLOOD_NETWORK}"; via = "{CALLER_ADDRESS}"; }} ); }}
);
{self._service.settings(hop)}
management = {{ socket = "tandem.sock"; }};
"""

    @contextmanager
    def running(self, load: Load, traffic: Traffic) -> Iterator[None]:
        with ExitStack() as stack:
            name = stack.enter_context(tempfile.TemporaryDirectory(prefix="loadgen-"))
            self._directory = Path(name)
            if self._on_memif:
                # The socket is abstract, so its name is private to the network namespace.
                # A zero-copy client would be faster, but it makes the server's copies slower.
                memif = f"socket=/loadgen,{_MEMIF_RING}"
                device = f"net_memif0,role=server,{memif}"
                link = [f"--device=net_memif0,role=client,{memif}"]
            else:
                stack.enter_context(host.veth(None))
                device = host.packet_device(host.SERVER_LINK, _VETH_FRAMES)
                link = list(VETH_ARGUMENTS)
            self.generator_arguments = [*link, self._service.generator_flag]
            if traffic.is_secure:
                self.generator_arguments += certificates.make(self._directory)
            for file, text in self._service.files.items():
                (self._directory / file).write_text(text)
            configuration = self._directory / "tandem.cfg"
            configuration.write_text(self._configuration(device, load, traffic))
            command = [
                *host.pinned(self.generator_cpu, self.cpu),
                host.binary("tandem"), "-c", str(configuration),
            ]
            with self.process(command, self._directory, self._is_ready):
                if traffic.workload == REGISTER and not self._kept_state:
                    self.import_subscribers(traffic.subscribers)
                yield

    def _is_ready(self) -> bool:
        return re.search(r"\bready\b", self.log()) is not None

    def _control(self, *arguments: str, seconds: float = 30) -> str:
        socket = self._directory / "tandem.sock"
        command = [host.binary("tandemctl"), "-s", str(socket), *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=seconds)
        if done.returncode:
            self.check_alive()
            raise LoadgenError(f"tandemctl {arguments[0]} failed: {done.stderr.strip()}")
        return done.stdout

    def import_subscribers(self, count: int) -> None:
        file = self._directory / "subscribers.csv"
        subscribers.write_csv(file, count)
        self._control("subscriber", "import", str(file), seconds=30 + count / _LEAST_IMPORT_RATE)

    def statistics(self) -> dict[str, int]:
        counters: dict[str, int] = json.loads(self._control("stats", "--json"))
        return counters

    def trouble(self) -> dict[str, int]:
        return {
            name: count for name, count in self.statistics().items()
            if count and name.startswith(("drop_", "refused_", "closed_", "alarms_active"))
        }

    def connection_gauges(self) -> dict[str, int]:
        counters = self.statistics()
        return {name: counters[name] for name in ("connections_active", "connection_memory_bytes")}
