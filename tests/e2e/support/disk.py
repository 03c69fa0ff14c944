"""A small disk that can be filled: a tmpfs, in a mount namespace that vanishes with the test."""

import errno
from pathlib import Path

import pytest

_MOUNT = 'mount -t tmpfs -o size=8m tmpfs "$0" && echo mounted && exec sleep infinity'


class SmallDisk:
    """Takes the place of a node's state folder, from the node's next start."""

    def __init__(self, lab, node):
        folder = node.database.parent
        folder.mkdir()
        keeper = lab.spawn(node.host, "disk", "unshare", "--mount", "sh", "-c", _MOUNT, folder)
        keeper.wait_for_log("mounted")
        node.command[:0] = ["nsenter", f"--mount=/proc/{keeper.pid}/ns/mnt"]
        self.folder = Path(f"/proc/{keeper.pid}/root{folder}")
        self._filler = self.folder / "filler"

    def fill(self):
        with open(self._filler, "ab", buffering=0) as filler, pytest.raises(OSError) as failure:
            for _ in range(16):
                filler.write(bytes(1 << 20))
        assert failure.value.errno == errno.ENOSPC

    def free(self):
        self._filler.unlink()
