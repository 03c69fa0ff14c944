"""The border controller of config/examples, moved on to the generator's link."""

import re

from . import LoadgenError, host
from .server import CALLEE_URI, CALLER_ADDRESS
from .services import B2BUA, Service

_EXAMPLES = host.REPOSITORY / "config" / "examples"
_FILES = ("border.properties", "border-routes.csv")

# What every launched Tandem has of its own.
_REPLACED = {"node", "dataplane", "capacity", "interfaces", "floods", "management"}

# The caller is the core, and the callee the carrier that its number leads to. The limits are still
# counted, but are out of reach.
_CHANGES = (
    (r'"127\.0\.1\.0/24"', f'"{CALLER_ADDRESS}"'),
    (r'"sip:127\.0\.2\.1:5070", "sip:127\.0\.2\.2:5070"', f'"{CALLEE_URI}"'),
    (r"sip:127\.0\.(\d)\.1:", r"sip:198.18.0.10\1:"),
    (r"\b(max_calls|max_calls_per_second) = \d+", r"\1 = 1000000"),
)


def service() -> Service:
    statements = re.split(r"^(?=\w+ =)", (_EXAMPLES / "border.cfg").read_text(), flags=re.M)[1:]
    text = "".join(statement for statement in statements if statement.split()[0] not in _REPLACED)
    for pattern, replacement in _CHANGES:
        text, count = re.subn(pattern, replacement, text)
        if not count:
            raise LoadgenError(f"border.cfg no longer has {pattern}; mend {__file__}")
    return Service(whole=text, files={name: (_EXAMPLES / name).read_text() for name in _FILES},
                   trusted=CALLER_ADDRESS, generator_flag=B2BUA.generator_flag,
                   bytes_a_finished_call=1536)
