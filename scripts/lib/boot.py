"""Two boots of Debian: one to deploy Tandem, and one to see it come back. For scripts/test-boot.

Usage: boot.py FOLDER
"""

import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from guest import output_of
from machine import Failure, Machine, Nic, require
from pci_node import CALLEE, CALLER, CALLS, make_calls

LIBRARY = Path(__file__).parent
BOOT_SECONDS = 600

UNIT = """[Unit]
After=tandem.service multi-user.target
[Service]
ExecStart=/bin/bash /root/boot_guest.sh
StandardInput=tty
StandardOutput=tty
TTYPath=/dev/ttyS0
Environment=DEBIAN_FRONTEND=noninteractive SYSTEMD_PAGER=
"""


def write_procedure(root: Path) -> None:
    """The manual's `sh` blocks, with the addresses of the test's network."""
    manual = (LIBRARY / "../../docs/deployment.md").read_text().replace("192.0.2.", "198.18.0.")
    for name, part in zip(("deploy.sh", "undo.sh"), manual.split("\n## Undoing it\n"), strict=True):
        blocks = re.findall(r"^```sh\n(.*?)^```$", part, re.M | re.S)
        (root / "root" / name).write_text("".join(blocks))
    shutil.copy(LIBRARY / "boot_guest.sh", root / "root")
    (root / "etc/systemd/system/procedure.service").write_text(UNIT)


def boot(folder: Path, stage: str) -> None:
    root = folder / "root"
    logs = folder / stage.replace(" ", "-")
    shutil.rmtree(logs, ignore_errors=True)
    logs.mkdir()
    with ExitStack() as stack:
        machine = Machine(stack, folder, logs)
        machine.start_guest(Nic("e1000e", "vfio-pci"), [
            "-smp", "2", "-m", "3G", "-kernel", str(root / "vmlinuz"),
            "-initrd", str(root / "initrd.img"),
            "-append", "root=/dev/vda rw console=ttyS0 quiet panic=-1 intel_iommu=on iommu=pt "
                       "systemd.wants=procedure.service systemd.mask=serial-getty@ttyS0.service",
            "-drive", f"file={folder / 'disk'},format=raw,if=virtio,cache=unsafe",
            "-netdev", "hubport,id=office,hubid=0",
            "-device", "virtio-net-pci,netdev=office,addr=06.0,romfile="])
        machine.await_log("guest", f"guest: {stage}", BOOT_SECONDS)
        machine.connect(CALLER[0], CALLEE[0])
        retransmissions = make_calls(machine)
        machine.finish()
        require("guest: passed" in machine.log("guest"), machine.log("guest")[-2000:])
        print(f"{stage}: {CALLS} calls, {retransmissions} retransmissions")


def main(folder: Path) -> int:
    output_of("ip", "link", "set", "lo", "up")
    write_procedure(folder / "root")
    (folder / "disk").unlink(missing_ok=True)
    output_of("mkfs.ext4", "-q", "-d", folder / "root", folder / "disk", "2G")
    try:
        boot(folder, "deployed")
        boot(folder, "booted again")
    except (Failure, OSError, subprocess.SubprocessError) as error:
        print(f"test-boot: FAILED: {error}\nThe logs are in {folder}")
        return 1
    print("test-boot: passed")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
