"""A real softphone, driven through its ctrl_tcp module. It has no sound device."""

import json
import re
import socket
import uuid

from sipp import Message

_CONFIGURATION = """
sip_listen {host}:{port}
net_interface {host}
ctrl_tcp_listen 127.0.0.1:{control_port}
module_path /usr/lib/baresip/modules
module g711.so
module_tmp uuid.so
module_tmp account.so
module_app menu.so
module_app ctrl_tcp.so
"""

# A tone to send. What is heard goes to a bridge with nothing on its other side.
_SOUND = """
module ausine.so
module aubridge.so
audio_source ausine,400
audio_player aubridge,nowhere
ausrc_srate 48000
ausrc_channels 2
"""

# What "baresip -s" prints for each message: its source, and its text up to a change of colour.
_TRACE_ENTRY = re.compile(r"^(?:UDP|TCP|TLS) (\S+):(\d+) -> \S+\n(.*?)\x1b\[", re.M | re.S)
_MEDIA = re.compile(r"^c=IN IP4 (\S+)\n(?:[^cv].*\n)*?m=audio (\d+)", re.M)
_FAILURES = ("REGISTER_FAIL", "CALL_CLOSED")


class Baresip:
    """Sends everything to `proxy`, and begins to register at once. `outbound` is RFC 5626."""

    def __init__(self, lab, host, address, account, password, proxy, transport="udp",
                 outbound=False, has_sound=False):
        self.address, self.account, self.uri = address, account, f"sip:{account}"
        self._proxy = proxy
        self._events = []
        control_port = 10000 + address[1]
        folder = lab.new_path("baresip")
        folder.mkdir()
        (folder / "config").write_text(
            _CONFIGURATION.format(host=address[0], port=address[1], control_port=control_port)
            + (_SOUND if has_sound else ""))
        (folder / "uuid").write_text(str(uuid.uuid4()))
        (folder / "accounts").touch()
        self.process = lab.spawn(host, account, "baresip", "-4", "-s", "-f", folder)
        self.process.wait_for_log("baresip is ready")
        control = lab.own(host.socket(kind=socket.SOCK_STREAM))
        control.connect(("127.0.0.1", control_port))
        self._control = lab.own(control.makefile("rwb"))
        # Only now, because events from before the connection would be lost.
        self.command("uanew", f"<{self.uri};transport={transport}>;auth_pass={password};regint=600"
                              f';outbound="sip:{proxy[0]}:{proxy[1]};transport={transport}"'
                              + (";sipnat=outbound" if outbound else ""))
        self.command("uafind", self.uri)

    def _read(self):
        """Takes one netstring. An event is queued, and a reply returned."""
        length = b""
        while not length.endswith(b":"):
            byte = self._control.read(1)
            assert byte, f"baresip has ended:\n{self.process.log()}"
            length += byte
        item = json.loads(self._control.read(int(length[:-1]) + len(","))[:-1])
        if not item.get("event"):
            return item
        self._events.append(item)

    def command(self, name, parameters=""):
        text = json.dumps({"command": name, "params": parameters}).encode()
        self._control.write(b"%d:%s," % (len(text), text))
        self._control.flush()
        while not (reply := self._read()):
            pass
        assert reply["ok"], reply

    def expect(self, kind):
        """The next event of this kind. Others are passed over, unless they tell of a failure."""
        while True:
            while not self._events:
                self._read()
            event = self._events.pop(0)
            if event["type"] == kind:
                return event
            assert event["type"] not in _FAILURES, f"{self.account} expected {kind}: {event}"

    def registered(self):
        self.expect("REGISTER_OK")
        return self

    def _trace(self, sent=False):
        """What it has received from its proxy, or the rest. Repeats count once."""
        return dict.fromkeys(Message(text)
                             for host, port, text in _TRACE_ENTRY.findall(self.process.log())
                             if ((host, int(port)) != self._proxy) == sent)

    def messages(self, kind):
        """Those of this kind that it has received."""
        return [message for message in self._trace() if message.kind == kind]

    def media(self, own=False):
        """The audio address in the last session description that it received, or sent."""
        found = _MEDIA.findall("".join(message.text for message in self._trace(sent=own)))
        return (found[-1][0], int(found[-1][1])) if found else None

    def answer(self):
        self.expect("CALL_INCOMING")
        self.command("accept")

    def call(self, callee, uri=None):
        """Returns once the callee has the ACK."""
        self.command("dial", uri or callee.uri)
        self.expect("CALL_RINGING")
        callee.answer()
        for phone in (self, callee):
            phone.expect("CALL_ESTABLISHED")

    def hang_up(self, *others):
        """Returns once the BYE has been answered."""
        answers = len(self.messages("200 BYE"))
        self.command("hangup")
        for phone in (self, *others):
            phone.expect("CALL_CLOSED")
        self.process.wait_until(lambda: len(self.messages("200 BYE")) > answers, "200 to the BYE")


def join(first, second):
    """Answers a third party's calls to the two, which must give each the other's media."""
    # baresip refuses an offer without media, so RFC 3725's flow IV gives way to flow III.
    assert first.expect("CALL_CLOSED")["param"] == "No audio codecs"
    for phone in (first, second):
        phone.answer()
        phone.expect("CALL_ESTABLISHED")
    for phone, other in ((first, second), (second, first)):
        assert phone.media() and phone.media() == other.media(own=True)


def call_every_way(first, second):
    """Each phone calls the other twice, and each end hangs up once."""
    for caller, callee in ((first, second), (second, first)):
        for leaver, other in ((caller, callee), (callee, caller)):
            caller.call(callee)
            leaver.hang_up(other)
