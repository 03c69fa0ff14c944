"""A QEMU guest with one emulated NIC, and the processes on the host side of its tap."""

import re
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from guest import PCI_SLOT, Payload, output_of, write_initramfs

PATIENCE_SECONDS = 120

LINK = "guest0"
MAC = "02:00:00:00:00:01"


@dataclass(frozen=True)
class Nic:
    model: str
    driver: str
    # With a virtio header, the tap passes unfinished checksums in both directions.
    tap: str = "vnet_hdr=off"


class Failure(Exception):
    pass


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Failure(complaint)


class Machine:
    """One boot. Whatever it starts is gone once `stack` is closed."""

    def __init__(self, stack: ExitStack, build: Path, folder: Path) -> None:
        self.stack = stack
        self.build = build
        self.folder = folder
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, command: list[str]) -> "subprocess.Popen[bytes]":
        with open(self.folder / f"{name}.log", "w") as log:
            process = self.stack.enter_context(subprocess.Popen(
                command, cwd=self.folder, stdin=subprocess.PIPE, stdout=log, stderr=log, bufsize=0))
        self.stack.callback(process.kill)
        self.processes[name] = process
        return process

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def logged(self, pattern: str) -> str:
        if match := re.search(pattern, self.log("guest")):
            return match[1]
        raise Failure(f"the guest's log has no {pattern!r}")

    def await_start(self, name: str, has_started: Callable[[], bool],
                    seconds: int = PATIENCE_SECONDS) -> None:
        deadline = time.monotonic() + seconds
        while not has_started():
            require(self.processes[name].poll() is None and time.monotonic() < deadline,
                    f"{name} did not start:\n{self.log(name)[-1000:]}")
            time.sleep(0.1)

    def boot(self, nic: Nic, payload: Payload) -> None:
        kernel = self.build / "pci/kernel"
        initramfs = self.folder / "initramfs"
        write_initramfs(initramfs, kernel, nic.driver, payload)
        self.stack.callback(initramfs.unlink)
        numa = [word for node in (0, 1) for word in (
            "-object", f"memory-backend-ram,id=ram{node},size=512M",
            "-numa", f"node,memdev=ram{node},cpus={node}")]
        self.start_guest(nic, [
            "-smp", "2,sockets=2", "-m", "1G", *numa,
            "-kernel", str(next(kernel.glob("boot/vmlinuz-*"))), "-initrd", str(initramfs),
            "-append", f"console=ttyS0 quiet panic=-1 intel_iommu=on hugepages={payload.hugepages}",
        ])

    def start_guest(self, nic: Nic, arguments: list[str]) -> None:
        iommu = ["-device", "intel-iommu,intremap=on,aw-bits=48"]
        self.start("guest", [
            "qemu-system-x86_64", "-nodefaults", "-no-reboot", "-display", "none",
            "-serial", "stdio", "-machine", "q35", "-accel", "tcg", "-cpu", "Nehalem",
            *(iommu if nic.driver == "vfio-pci" else []), *arguments,
            "-netdev", f"tap,id=link,ifname={LINK},script=no,downscript=no,{nic.tap}",
            "-device", f"{nic.model},netdev=link,mac={MAC},addr={PCI_SLOT},romfile="])

    def await_log(self, name: str, text: str, seconds: int = PATIENCE_SECONDS) -> None:
        self.await_start(name, lambda: text in self.log(name), seconds)

    def connect(self, *addresses: str) -> None:
        for address in addresses:
            output_of("ip", "address", "add", f"{address}/24", "dev", LINK)
        output_of("ip", "link", "set", LINK, "addrgenmode", "none")
        output_of("ip", "link", "set", LINK, "up")

    def finish(self) -> None:
        """Types a line on the console, and waits for the guest to power off."""
        guest = self.processes["guest"]
        if guest.poll() is None and guest.stdin:
            guest.stdin.write(b"\n")
        guest.wait(PATIENCE_SECONDS)
