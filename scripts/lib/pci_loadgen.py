"""The load generator in the guest, calling through a Tandem on the host side of the tap."""

import json
import os
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

from guest import PCI_ADDRESS, Payload, output_of
from machine import PATIENCE_SECONDS, Machine, Nic, require

RATE = 50
SECONDS = 4
CALLS = RATE * SECONDS
HUGEPAGES = 128  # the 256 MB that the manual asks for

GENERATOR = "perf/tandem-loadgen"
SERVER = "198.18.0.1"

CONFIGURATION = f"""
node = {{ name = "host"; domains = [ "example.com" ]; }};
capacity = {{ calls = {2 * CALLS}; calls_per_second = {2 * RATE}; }};
interfaces = (
  {{ name = "tap"; device = "socket"; addresses = [ "{SERVER}/24" ];
    trusted = [ "198.18.0.0/24" ]; }}
);
applications = ( {{ name = "relay"; type = "proxy"; }} );
router = {{ rules = {{ ALL = [ "relay" ]; }}; }};
"""

# A line on the console says that the server is up.
SCRIPT = """
echo "guest: waiting"
read -r line
/tandem-loadgen {arguments} </dev/null
echo "guest: exit status $?"
poweroff -f
"""


def generator_arguments(folder: Path) -> list[str]:
    """The guest has no Python, so scripts/loadgen runs here, on a generator that takes notes."""
    recorder = folder / GENERATOR
    recorder.parent.mkdir()
    recorder.write_text('#!/bin/sh\nprintf "%s\\n" "$@" >"$0.arguments"\n')
    recorder.chmod(0o755)
    done = subprocess.run(
        [str(Path(__file__).resolve().parents[1] / "loadgen"), "run", f"--device={PCI_ADDRESS}",
         f"--rate={RATE}", f"--duration={SECONDS}", "--record-route"],
        env={**os.environ, "TANDEM_BUILD": str(folder)}, capture_output=True, text=True,
        timeout=PATIENCE_SECONDS)
    notes = recorder.with_suffix(".arguments")
    require(notes.exists(), f"scripts/loadgen started no generator: {done.stderr}")
    return notes.read_text().splitlines()


@dataclass(frozen=True)
class LoadgenCase:
    nic: Nic

    def run(self, machine: Machine) -> str:
        script = SCRIPT.format(arguments=shlex.join(generator_arguments(machine.folder)))
        machine.boot(self.nic, Payload([machine.build / GENERATOR], script, HUGEPAGES))
        machine.await_log("guest", "guest: waiting")
        machine.connect(SERVER)
        configuration = machine.folder / "tandem.cfg"
        configuration.write_text(CONFIGURATION)
        machine.start("server", [str(machine.build / "tandem"), "-c", str(configuration)])
        machine.await_log("server", " ready: ")
        machine.finish()

        # An emulated CPU may miss the schedule, which gives status 1. The counts are what matter.
        status = machine.logged(r"guest: exit status (\d+)")
        require(status in ("0", "1"),
                f"the generator ended with status {status}:\n{machine.log('guest')[-1000:]}")
        result = json.loads(machine.logged(r'(\{.*"verdict".*\})'))
        require(result["completed"] == CALLS and not result["bad_messages"],
                f"{result['completed']} of {CALLS} calls completed; failures: "
                f"{result['failures']}; bad messages: {result['bad_messages']}")
        answered = json.loads(output_of(
            machine.build / "tandemctl", "-s", machine.folder / "tandem.sock", "stats", "--json"
        ))["calls_answered"]
        require(answered == CALLS, f"the server counted {answered} of {CALLS} calls")
        return (f"{CALLS} calls, {sum(result['retransmissions'].values())} retransmissions; "
                f"{self.nic.model} on {self.nic.driver}")
