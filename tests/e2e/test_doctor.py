"""`tandem --doctor`, on hosts that a mount namespace makes up."""

import os
import re
import subprocess

import pytest

from support import BUILD, REPOSITORY
from support.node import interface

NIC = "0000:03:00.0"
PAGES = "devices/system/node/node1/hugepages/hugepages-2048kB/nr_hugepages"
GOOD = {
    "class/iommu/dmar0": "", "kernel/iommu_groups/7": "", PAGES: "512\n",
    f"bus/pci/devices/{NIC}/numa_node": "1\n", "bus/pci/drivers/vfio-pci": "",
    "devices/system/node/node0/cpulist": "0-1\n", "devices/system/node/node1/cpulist": "2-3\n",
    "devices/system/cpu/cpu1/node0": "", "devices/system/cpu/cpu3/node1": "",
    "devices/system/cpu/online": "0-3\n", "devices/system/cpu/isolated": "1,2-3\n",
}


def examine(lab, changes=None, pages=512, cpu=3, driver="vfio-pci"):
    """Returns the status, and what is not well, with its remedy."""
    root = lab.new_path("sys")
    for name, text in {**GOOD, f"bus/pci/drivers/{driver}": "", **(changes or {})}.items():
        if text is not None:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text)
    (root / f"bus/pci/devices/{NIC}/driver").symlink_to(f"../../drivers/{driver}")
    (root / "meminfo").write_text(
        f"HugePages_Total: {pages}\nHugePages_Free: {pages}\nHugepagesize: 2048 kB\n")
    node = lab.node(interfaces=[interface(NIC)],
                    dataplane={"worker_cpus": [cpu], "hugepages": True})
    done = lab.server.run(
        "unshare", "--mount", "sh", "-ec",
        'mount --bind "$0" /sys; mount --bind "$0/meminfo" /proc/meminfo; exec "$@"', root,
        BUILD / "tandem", "--doctor", "-c", node.file, check=False)
    assert len(re.findall(r"^\w", done.stdout, re.M)) >= 5, done.stdout + done.stderr
    return done.returncode, re.findall(r"^(warn|FAIL) +(\w+).*\n +to mend: (.*)", done.stdout, re.M)


def test_a_good_host_has_nothing_to_mend(lab):
    assert examine(lab) == (0, [])


@pytest.mark.parametrize("host, verdict, subject, remedy", [
    ({"driver": "ixgbe"}, "FAIL", "NIC", f"tandem-bind-nic {NIC}"),
    ({"changes": {"class/iommu/dmar0": None}}, "FAIL", "IOMMU", "intel_iommu=on"),
    ({"pages": 2}, "FAIL", "hugepages", "tandem-bind-nic --hugepages "),
    ({"changes": {PAGES: "0\n"}}, "FAIL", "NUMA", PAGES),
    ({"cpu": 1}, "warn", "NUMA", "among 2-3"),
    ({"changes": {"devices/system/cpu/isolated": "2\n"}}, "warn", "CPU", "isolcpus=3 "),
])
def test_each_fault_is_found_with_its_remedy(lab, host, verdict, subject, remedy):
    status, [finding] = examine(lab, **host)
    assert (status, *finding[:2]) == (verdict == "FAIL", verdict, subject) and remedy in finding[2]


@pytest.mark.parametrize("words, cause", [
    ("", "Usage:"), ("lo", "no link of a PCI NIC"), ("--hugepages many", "megabytes")])
def test_bind_nic_explains_a_wrong_command_line(words, cause):
    done = subprocess.run([REPOSITORY / "scripts/bind-nic", *words.split()], capture_output=True,
                          text=True)
    assert done.returncode != os.EX_OK and cause in done.stderr
