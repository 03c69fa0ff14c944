"""The initramfs of a virtual machine that has one PCI NIC for DPDK, for scripts/test-pci."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

PCI_SLOT = "05.0"
PCI_ADDRESS = f"0000:00:{PCI_SLOT}"

_DPDK_DRIVERS = ("bus_pci", "bus_vdev", "mempool_ring", "net_e1000", "net_virtio", "net_vmxnet3")

_INIT = """#!/bin/busybox sh
/bin/busybox --install -s /bin
chmod 755 /  # DPDK loads no driver from under a folder that anyone may write to
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in {modules}; do insmod $module; done
echo {driver} >/sys/bus/pci/devices/{address}/driver_override
echo {address} >/sys/bus/pci/drivers_probe
{script}
"""


@dataclass(frozen=True)
class Payload:
    """What the guest runs. Programs and files go in its root folder."""

    programs: Sequence[Path]
    script: str  # for the shell, once the NIC is bound
    hugepages: int  # of 2 MB
    files: Mapping[str, str] = field(default_factory=dict)


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=120).stdout


def _modules(kernel: Path, driver: str) -> list[Path]:
    """In the order of loading."""
    version = next((kernel / "lib/modules").iterdir()).name
    names = [driver, "vfio_iommu_type1"] if driver == "vfio-pci" else [driver]
    plan = output_of("modprobe", "--dirname", kernel, "--set-version", version, "--show-depends",
                     "--all", *names)
    return [Path(path) for path in dict.fromkeys(re.findall(r"^insmod (.*\.ko)", plan, re.M))]


def _libraries(*programs: Path) -> set[Path]:
    """What the programs link with, and the drivers that DPDK loads for them."""
    folder = Path(output_of("pkg-config", "--variable=libdir", "libdpdk").strip())
    drivers = [path for name in _DPDK_DRIVERS
               for path in folder.glob(f"dpdk/pmds-*/librte_{name}.so.*.*")]
    linked = re.findall(r"(/\S+) \(0x", output_of("ldd", *programs, *drivers))
    return {*drivers, *map(Path, linked)}


def _copy_in(root: Path, file: Path) -> None:
    """A link stays a link, or a driver with two names would be loaded twice."""
    real = file.resolve()
    name, copy = (root / path.relative_to("/") for path in (file, real))
    for path in (name, copy):
        path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(real, copy)
    if name != copy:
        name.symlink_to(real)


def write_initramfs(path: Path, kernel: Path, driver: str, payload: Payload) -> None:
    modules = _modules(kernel, driver)
    with tempfile.TemporaryDirectory(prefix="tandem-guest-") as folder:
        root = Path(folder)
        for name in ("dev", "proc", "sys", "tmp", "var/run"):
            (root / name).mkdir(parents=True)
        for file in (Path("/bin/busybox"), *_libraries(*payload.programs)):
            _copy_in(root, file)
        for file in (*payload.programs, *modules):
            shutil.copy(file, root)
        for name, text in payload.files.items():
            (root / name).write_text(text)
        (root / "init").write_text(_INIT.format(
            modules=" ".join(module.name for module in modules), driver=driver,
            address=PCI_ADDRESS, script=payload.script))
        (root / "init").chmod(0o755)
        names = "\n".join(str(file.relative_to(root)) for file in sorted(root.rglob("*")))
        with open(path, "wb") as archive:
            subprocess.run(["cpio", "--quiet", "--create", "--format=newc", "--owner=0:0"],
                           cwd=root, input=names.encode(), stdout=archive, check=True)
