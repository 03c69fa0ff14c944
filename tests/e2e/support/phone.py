"""A user agent that a test moves one message at a time."""

import re
import uuid

from sipp import Message


def _compose(start_line, headers, body=""):
    lines = [f"{name}: {value}" for name, value in headers.items() if value]
    return "\r\n".join([start_line, *lines, f"Content-Length: {len(body)}", "", body])


class Phone:
    """Sends everything to `proxy`, over UDP. It never retransmits."""

    answers_probes = False

    def __init__(self, host, address, proxy):
        self.socket = host.socket()
        self.socket.bind(address)
        self.address, self.proxy = "%s:%d" % address, proxy
        self.contact = f"<sip:phone@{self.address}>"
        self.seen = set()

    def close(self):
        self.socket.close()

    def send(self, text):
        self.socket.sendto(text.encode(), self.proxy)

    def expect(self, kind):
        """The next message must be of this kind. Repeats and 100 Trying are passed over."""
        while True:
            message = Message(self.socket.recv(65535).decode())
            if self.answers_probes and message.kind == "OPTIONS":
                self.respond(message)
            elif message not in self.seen and not message.kind.startswith("100 "):
                self.seen.add(message)
                assert message.kind == kind, message.text
                return message

    def request(self, method, uri="sip:bob@example.com", headers=None, body=""):
        unique = uuid.uuid4().hex
        self.send(_compose(f"{method} {uri} SIP/2.0", {
            "Via": f"SIP/2.0/UDP {self.address};branch=z9hG4bK{unique}",
            "Max-Forwards": "70",
            "From": f"<sip:alice@example.com>;tag={unique[:8]}",
            "To": f"<{uri}>",
            "Call-ID": unique,
            "CSeq": f"1 {method}",
            "Contact": self.contact,
            "Content-Type": "text/plain" if body else "",
            **(headers or {}),
        }, body))

    def follow(self, answer, method, sequence, headers=None, body="", routes=None):
        """Sends a request within the dialog that `answer`, or an earlier one in `routes`, gave."""
        self.request(method, re.search("<(.*)>", answer.header("Contact"))[1], {
            **{name: answer.header(name) for name in ("From", "To", "Call-ID")},
            "Route": ", ".join(reversed((routes or answer).headers("Record-Route"))),
            "CSeq": f"{sequence} {method}",
            **(headers or {}),
        }, body)

    def respond(self, request, status="200 OK", headers=None, body="", tag="phone"):
        names = ("Via", "Record-Route", "From", "To", "Call-ID", "CSeq")
        copied = {name: request.header(name) for name in names}
        if ";tag=" not in copied["To"]:
            copied["To"] += f";tag={tag}"
        self.send(_compose(f"SIP/2.0 {status}",
                           {**copied, "Contact": self.contact, **(headers or {})}, body))


class Call:
    """An answered and acknowledged call between two phones."""

    def __init__(self, caller, callee, **invite):
        self.caller, self.callee = caller, callee
        caller.request("INVITE", **invite)
        self.invite = callee.expect("INVITE")
        callee.respond(self.invite)
        self.answer = caller.expect("200 INVITE")
        caller.follow(self.answer, "ACK", 1)
        callee.expect("ACK")

    def hang_up(self):
        self.caller.follow(self.answer, "BYE", 2)
        self.callee.respond(self.callee.expect("BYE"))
        self.caller.expect("200 BYE")
