"""Measures how long Tandem takes to load a large table of routes."""

import random
import subprocess
import tempfile
import time
from pathlib import Path

from . import LoadgenError, host, rows
from .generator import Report

_MOST_SECONDS = 5
_TRUNKS = [f"carrier{number}" for number in range(50)]

_CONFIGURATION = """
interfaces = ( {{ name = "any"; device = "socket"; addresses = [ "127.0.0.1/8" ]; }} );
trunks = ( {trunks} );
applications = ( {{ name = "out"; type = "trunk_route"; table = "routes.csv"; }} );
"""


def _write_table(path: Path, count: int) -> None:
    """Prefixes of 4 to 11 digits in no order, each with three trunks and a name."""
    chance = random.Random(count)
    prefixes: dict[int, None] = {}
    while len(prefixes) < count:
        prefixes[chance.randrange(1000, 10 ** chance.randint(4, 11))] = None
    with open(path, "w") as table:
        table.write("prefix,trunks,destination\n")
        for prefix in prefixes:
            table.write(f"+{prefix},{' '.join(chance.sample(_TRUNKS, 3))},Place {prefix}\n")


def measure(count: int, cpu: int) -> Report:
    """`tandem --check` reads and indexes the table just as a start does."""
    trunks = ", ".join(f'{{ name = "{name}"; peers = [ "sip:{name}.invalid" ]; }}'
                       for name in _TRUNKS)
    with tempfile.TemporaryDirectory(prefix="loadgen-") as folder:
        configuration = Path(folder, "tandem.cfg")
        configuration.write_text(_CONFIGURATION.format(trunks=trunks))
        _write_table(Path(folder, "routes.csv"), count)
        command = [*host.pinned(cpu), host.binary("tandem"), "--check", "-c", str(configuration)]
        start = time.monotonic()
        done = subprocess.run(command, capture_output=True, text=True)
        seconds = round(time.monotonic() - start, 2)
    if done.returncode:
        raise LoadgenError(f"Tandem refused the table: {done.stderr.strip()}")
    return {"count": count, "marks": {"load_seconds": rows.mark(seconds, "under", _MOST_SECONDS)}}
