"""Debian's rtpengine, relaying in user space, and asked about by its ng protocol."""

import itertools

from sipp import is_listening


def _encode(value):
    if isinstance(value, dict):
        return b"d%se" % b"".join(_encode(part) for pair in value.items() for part in pair)
    return b"%d:%s" % (len(value), value.encode())


def _decode(data):
    """Returns the first value, and the rest."""
    if data[:1] == b"i":
        number, rest = data[1:].split(b"e", 1)
        return int(number), rest
    if data[:1] in b"ld":
        items, rest = [], data[1:]
        while rest[:1] != b"e":
            item, rest = _decode(rest)
            items.append(item)
        return dict(zip(items[::2], items[1::2])) if data[:1] == b"d" else items, rest[1:]
    length, rest = data.split(b":", 1)
    return rest[:int(length)].decode(), rest[int(length):]


class Rtpengine:
    """It runs beside Tandem, and takes commands on loopback. Each `number` has its own ports."""

    def __init__(self, lab, *interfaces, number=0):
        self._lab, self._cookies = lab, itertools.count()
        self._control = ("127.0.0.1", 2223 + number)
        self._socket = lab.own(lab.server.socket())
        self.address = "%s:%d" % self._control
        self.ports = range(30000 + 1000 * number, 31000 + 1000 * number)
        self._options = [f"--interface={interface}" for interface in interfaces]
        self.start()

    def start(self):
        self.process = self._lab.spawn(
            self._lab.server, "rtpengine", "rtpengine", "--config-file=none", "--foreground",
            "--log-stderr", "--table=-1", "--num-threads=2", f"--listen-ng={self.address}",
            f"--port-min={self.ports[0]}", f"--port-max={self.ports[-1]}", *self._options)
        self.process.wait_until(lambda: is_listening(self.process.pid, self._control[1]),
                                "rtpengine to listen")
        assert self.ask("ping") == {"result": "pong"}

    def ask(self, command, **more):
        cookie = b"test%d " % next(self._cookies)
        self._socket.sendto(cookie + _encode({"command": command, **more}), self._control)
        reply = self._socket.recv(65535)
        assert reply.startswith(cookie), reply
        return _decode(reply[len(cookie):])[0]

    def sessions(self):
        return self.ask("list")["calls"]

    def wait_until_empty(self):
        self.process.wait_until(lambda: not self.sessions(), "the last media session to go")

    def packets_from(self, tag):
        """How many RTP packets that end of the only session has sent."""
        session, = self.sessions()
        media, = self.ask("query", **{"call-id": session})["tags"][tag]["medias"]
        return media["streams"][0]["stats"]["packets"]
