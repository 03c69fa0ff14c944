"""Everything that one test sets up, and takes down again."""

import itertools
from contextlib import closing

from sipp import CALLEE_SCENARIO, CALLER_SCENARIO, Sipp, is_listening

from . import BUILD, CALLEE, CALLER, TANDEM
from .capture import Capture
from .namespace import Host
from .node import Node, configuration, interface
from .phone import Phone
from .process import PATIENCE, Process


class Lab:
    """Two hosts: `server` for Tandem, and `peers` for CALLER and CALLEE."""

    def __init__(self, stack, folder):
        self._stack = stack
        self._serials = itertools.count(1)
        self.folder = folder
        self.nodes = []
        self.program = BUILD / "tandem"
        self.server = self.host()
        self.peers = self.host()

    def own(self, thing):
        """Closes it when the test ends."""
        return self._stack.enter_context(closing(thing))

    def new_path(self, name):
        return self.folder / f"{name}{next(self._serials)}"

    def host(self):
        return self.own(Host())

    def spawn(self, host, name, *command, **options):
        with host.entered():
            process = Process(command, self.new_path(name).with_suffix(".log"), **options)
        # pytest shows what is printed only if the test failed.
        self._stack.callback(lambda: print(f"--- {name}\n{process.log()[-3000:]}"))
        self._stack.callback(process.destroy)
        return process

    def wire(self):
        """Joins sip0 on the server to peer0 on the peers."""
        self.server.connect("sip0", self.peers, "peer0")
        self.peers.bring_up("peer0", CALLER[0], CALLEE[0])

    def node(self, text=None, host=None, privileged=True, **settings):
        """A node that has not started, from the text of a file or from settings."""
        node = Node(self, host or self.server, text or configuration(**settings), privileged)
        self.nodes.append(node)
        return node

    def start(self, device="af_packet", privileged=True, **settings):
        """Makes the link that the device needs, and starts a node on it at TANDEM."""
        settings.setdefault("interfaces", [interface(device)])
        if device == "tap":
            node = self.node(host=self.peers, **settings).start()
            self.peers.bring_up("peer0", CALLER[0], CALLEE[0])
            return node
        self.wire()
        if device == "socket":
            self.server.bring_up("sip0", TANDEM[0])
        return self.node(privileged=privileged, **settings).start()

    def phone(self, address, host=None, proxy=TANDEM):
        return self.own(Phone(host or self.peers, address, proxy))

    def phones(self):
        return self.phone(CALLER), self.phone(CALLEE)

    def capture(self, link="peer0", host=None):
        return self.own(Capture(host or self.peers, link, self.new_path("capture")))

    def sipp_callee(self, scenario=CALLEE_SCENARIO, address=CALLEE, host=None):
        """It answers until the test ends."""
        sipp = Sipp(self.new_path("callee"), address)
        process = self.spawn(host or self.peers, "callee", *sipp.command(*scenario))
        process.wait_until(lambda: is_listening(process.pid, address[1]), "SIPp to listen")
        return sipp

    def sipp_calls(self, count, scenario=CALLER_SCENARIO, address=CALLER, host=None, proxy=TANDEM):
        """Makes the calls, and fails unless every one succeeds."""
        sipp = Sipp(self.new_path("caller"), address)
        process = self.spawn(host or self.peers, "caller", *sipp.command(
            *scenario, "-m", count, "-r", 200, "-timeout", PATIENCE + 15, "-timeout_error",
            "%s:%d" % proxy))
        assert process.finish() == 0, process.log()[:2000]
        assert (sipp.totals().successful, sipp.totals().failed) == (count, 0)
        return sipp
