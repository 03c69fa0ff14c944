"""An installed Tandem. scripts/test-package runs these, with its usr/bin as TANDEM_BUILD."""

from support import BUILD, CALLEE
from support.node import proxy_to
from support.phone import Call

LOOPBACK = "127.0.0.1"


def test_the_default_configuration_carries_a_call_and_listens_on_loopback_alone(lab):
    text = (BUILD / "../../etc/tandem/tandem.cfg").read_text()
    lab.node(text.replace("/var/lib/tandem", "state").replace("/run/tandem/", "")).start()
    caller, callee = (lab.phone((LOOPBACK, port), lab.server, (LOOPBACK, 5060))
                      for port in (5062, 5070))
    ours = [line.split()[4] for line in lab.server.run("ss", "-Hlntup").stdout.splitlines()
            if '"tandem"' in line]
    assert ours and all(address.startswith(f"{LOOPBACK}:") for address in ours)
    Call(caller, callee, uri=f"sip:bob@{callee.address}").hang_up()


def test_an_outside_application_takes_part_in_a_call(lab):
    lab.start(applications=[{"name": "stamp", "type": "stamp"}, proxy_to(CALLEE)],
              router={"rules": {"ALL": ["stamp", "relay"]}})
    call = Call(*lab.phones())
    assert call.invite.header("X-Stamp") == "outside"
    call.hang_up()
