"""Frames that arrive on a link, as tshark sees them."""

import socket
import struct
import subprocess

from .process import PATIENCE

_ETH_P_ALL = 3
_LINKTYPE_ETHERNET = 1
_LARGEST = 65535


class Capture:
    """A packet socket has each frame before the IP stack does, so there is nothing to wait for."""

    def __init__(self, host, link, path):
        self.path = path
        self.frames = []
        self.socket = host.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self.socket.bind((link, _ETH_P_ALL))
        self.socket.setblocking(False)

    def close(self):
        self.socket.close()

    def collect(self):
        """Every frame so far. The socket holds only some hundreds between two calls."""
        try:
            while True:
                frame, (_, _, direction, *_) = self.socket.recvfrom(_LARGEST)
                if direction != socket.PACKET_OUTGOING:
                    self.frames.append(frame)
        except BlockingIOError:
            return self.frames

    def dissect(self, *fields):
        """For each frame, those of the fields that it has. Repeats are joined by commas."""
        with open(self.path, "wb") as out:
            out.write(struct.pack("=IHH8xII", 0xa1b2c3d4, 2, 4, _LARGEST, _LINKTYPE_ETHERNET))
            for frame in self.collect():
                out.write(struct.pack("=8xII", len(frame), len(frame)) + frame)
        command = ["tshark", "-n", "-r", self.path, "-Tfields", *(f"-e{name}" for name in fields),
                   "-oip.check_checksum:TRUE", "-oudp.check_checksum:TRUE"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == 0, done.stderr
        return [{name: value for name, value in zip(fields, line.split("\t")) if value}
                for line in done.stdout.splitlines()]
