"""What Tandem is set to do with a call or a registration, in each row of a comparison."""

from dataclasses import dataclass, field

from .server import PHONE_ARGUMENT, TRUSTED_NETWORK

# Stands for the callee's URI, which depends on the transport.
CALLEE = "<callee>"

_HOP = f'next_hops = [ "{CALLEE}" ];'
_RELAY = f'{{ name = "relay"; type = "proxy"; record_route = true; {_HOP} }}'

# The pass-through applications that the chain has in front of the relay.
EXTRA_APPLICATIONS = 5
_EXTRA_NAMES = [f'"pass{number}"' for number in range(EXTRA_APPLICATIONS)]


@dataclass(frozen=True)
class Service:
    applications: str = _RELAY
    router: str = 'rules = { ALL = [ "relay" ]; };'
    files: dict[str, str] = field(default_factory=dict)
    generator_flag: str = "--record-route"
    bytes_a_finished_call: int = 1024
    b2buas: int = 1  # each takes what `capacity` allows for one call that is held
    trusted: str = TRUSTED_NETWORK
    more: str = ""  # further top-level settings
    whole: str = ""  # top-level settings, in place of `applications` and `router`

    def settings(self, callee: str) -> str:
        return self.whole or (f"applications = ( {self.applications.replace(CALLEE, callee)} );\n"
                              f'router = {{ type = "dar"; {self.router} }};')


PROXY = Service()

B2BUA = Service(
    applications=f'{{ name = "relay"; type = "b2bua"; {_HOP} }}',
    generator_flag="--server-kind=b2bua",
)

CHAIN = Service(
    applications=", ".join(
        [*(f'{{ name = {name}; type = "proxy"; }}' for name in _EXTRA_NAMES), _RELAY]),
    router=f'rules = {{ ALL = [ {", ".join(_EXTRA_NAMES)}, "relay" ]; }};',
    bytes_a_finished_call=3072,
)

# So much work a call that the generator can easily offer twice what the worker can do.
_SLOW_NAMES = [f'"stage{number}"' for number in range(9)]
SLOW = Service(
    applications=", ".join(
        [*(f'{{ name = {name}; type = "b2bua"; }}' for name in _SLOW_NAMES), B2BUA.applications]),
    router=f'rules = {{ ALL = [ {", ".join(_SLOW_NAMES)}, "relay" ]; }};',
    generator_flag=B2BUA.generator_flag,
    b2buas=len(_SLOW_NAMES) + 1,
)

# A pattern over the whole request, so that no worker can reuse the decision.
ASKING = Service(
    router='file = "dar.properties";',
    files={"dar.properties":
           'ALL: ("relay", "DAR:To", "NEUTRAL", "", "NO_ROUTE", "0", "REGEX=Call-ID")\n'},
)

# A registration leaves one server transaction, half of what a call does. The 401 leaves nothing.
REGISTRAR = Service(
    applications='{ name = "registrar"; type = "registrar"; }',
    router='rules = { REGISTER = [ "registrar" ]; };',
    # Kamailio sheds nothing either, and offers only MD5.
    more='overload = { queue_delay_ms = 0; }; authentication = { algorithms = "md5"; };',
    generator_flag=PHONE_ARGUMENT,
    bytes_a_finished_call=512,
)
