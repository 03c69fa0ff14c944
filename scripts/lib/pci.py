"""Calls through emulated PCI NICs. scripts/test-pci makes the namespace, and runs this.

Usage: pci.py BUILD [CASE...]
"""

import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from guest import output_of
from machine import Failure, Machine, Nic
from pci_loadgen import LoadgenCase
from pci_node import NodeCase

VIRTIO = "virtio-net-pci,disable-legacy=on,iommu_platform=on,mq=on,vectors=10"
VIRTIO_TAP = "vnet_hdr=on,queues=4"
CASES: dict[str, NodeCase | LoadgenCase] = {
    "virtio-rss": NodeCase(Nic(f"{VIRTIO},rss=on", "vfio-pci", VIRTIO_TAP), 3, "software", True),
    "virtio": NodeCase(Nic(VIRTIO, "vfio-pci", VIRTIO_TAP), 1, "software"),
    "e1000e": NodeCase(Nic("e1000e", "vfio-pci"), 1, "the device"),
    "e1000": NodeCase(Nic("e1000", "uio_pci_generic"), 1, "the device"),
    "vmxnet3": NodeCase(Nic("vmxnet3", "vfio-pci"), 2, "software"),
    "loadgen": LoadgenCase(Nic("e1000e", "vfio-pci")),
}


def main(build: Path, names: list[str]) -> int:
    if unknown := [name for name in names if name not in CASES]:
        print(f"test-pci: no case is named \"{unknown[0]}\"; choose from: {' '.join(CASES)}",
              file=sys.stderr)
        return 2
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    output_of("ip", "link", "set", "lo", "up")
    status = 0
    for name in names or CASES:
        folder = build / "pci" / name
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        try:
            with ExitStack() as stack:
                print(f"{name}: passed: {CASES[name].run(Machine(stack, build, folder))}")
        except (Failure, OSError, subprocess.SubprocessError) as error:
            print(f"{name}: FAILED: {error}\nThe logs are in {folder}")
            status = 1
        except KeyboardInterrupt:
            return 128 + signal.SIGINT
    return status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
