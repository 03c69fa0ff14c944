"""The command line. Its flags and its JSON keys are a compatibility promise."""

import json
import signal
import subprocess
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable

from . import LoadgenError, commands, display, subscribers
from .generator import CALL, PORTS, REGISTER, Traffic
from .rows import ROWS

EXIT_NOT_PASSED = 1
EXIT_NOT_RUN = 2
EXIT_INTERRUPTED = 130


def _between(least: float, most: float, kind: type[float] = float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = kind(text)
        if not least <= value <= most:
            raise ArgumentTypeError(f"{text} is not from {least} to {most}")
        return value

    return number


_WHOLE_RATE = _between(1, 10_000_000, int)
_SECONDS = _between(0.01, 604_800)


def _rows(text: str) -> list[str]:
    names = text.split(",")
    for name in names:
        if name not in ROWS:
            raise ArgumentTypeError(f"{name!r} is not one of {', '.join(ROWS)}")
    return names


def _add_hold(parser: ArgumentParser) -> None:
    parser.add_argument("--hold", type=_between(0, 86_400), default=0, metavar="SECONDS",
                        help="time from ACK to BYE (default: %(default)s)")


def _add_common(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--cpu", type=int, default=0, metavar="N",
        help="the generator's CPU (default: %(default)s)")
    add("--server-cpu", type=int, default=1, metavar="N",
        help="the CPU of a server that is started here (default: %(default)s)")
    add("--json", action="store_true", help="print the result as one JSON object")


def _add_target(parser: ArgumentParser) -> None:
    parser.add_argument("--t1-ms", type=_between(1, 10_000), default=500, metavar="MS",
                        help="the generator's timer T1; a call times out after 64 times this "
                             "(default: %(default)s)")
    add = parser.add_argument
    add("--transport", choices=list(PORTS), default="udp",
        help="how calls are carried; a stream has one connection on each side of the server "
             "(default: %(default)s)")
    add("--idle-connections", type=_between(0, 5_000_000, int), default=0, metavar="N",
        help="with tcp, open this many more connections first, and check them at the end")
    add("--syn-flood", type=_between(0, 10_000_000, int), default=0, metavar="RATE",
        help="with --launch and a stream, also send this many SYNs a second from forged addresses")
    add("--banned-packets", type=_between(0, 99, int), default=0, metavar="N",
        help="with --launch and udp, send this many packets from one flooding address for each "
             "packet of the calls")

    add = parser.add_argument_group("registrations").add_argument
    add("--workload", choices=[CALL, REGISTER],
        help="what to send (default: what the launched server is for, or else call)")
    add("--subscribers", type=_between(1, 10_000_000, int), default=Traffic.subscribers,
        metavar="N", help=f"how many users register, numbered from {subscribers.FIRST_USER} "
                          "(default: %(default)s)")
    add("--password", default=subscribers.PASSWORD,
        help="what each answers with; a launched server takes only the default (%(default)s)")

    choice = parser.add_argument_group("the server; give one of these")
    add = choice.add_mutually_exclusive_group(required=True).add_argument
    add("--launch", choices=[*commands.SETUPS, commands.LOOP],
        help="start this server in a private network namespace; loop uses none, and so measures "
             "the generator")
    add("--device", help="reach an outside server through this PCI address or DPDK virtual "
                         "device, such as net_af_packet0,iface=eth1")

    add = parser.add_argument_group("an outside server").add_argument
    add("--server", metavar="IP:PORT",
        help="where requests go (default: 198.18.0.1, at the transport's port)")
    add("--caller", metavar="IP:PORT",
        help="the caller's address (default: 198.18.0.2, at the transport's port)")
    add("--callee", metavar="IP:PORT", help="the callee's address (default: 198.18.0.3:5070)")
    add("--gateway", metavar="IP", help="the router to other subnets (default: none)")
    add("--prefix-length", type=int, metavar="BITS", help="of the local subnet (default: 24)")
    add("--mac", help="an Ethernet address to use in place of the device's")
    add("--server-kind", choices=["proxy", "b2bua"],
        help="a proxy must add a Via and lower Max-Forwards (default: proxy)")
    add("--record-route", action="store_true", help="fail calls that are not record-routed")
    add("--certificate", metavar="FILE", help="the generator's PEM chain, for tls and wss")
    add("--key", metavar="FILE", help="its PEM key")
    add("--authority", metavar="FILE",
        help="who must have signed the server's chain (default: it is not checked)")
    add("--idle-from", metavar="IP",
        help="the first address of the idle connections, which take one for each 25,000 "
             "(default: 198.18.0.16)")
    add("--domain", help=f"the subscribers' domain and realm (default: {subscribers.DOMAIN})")
    add("--hugepages", action="store_true", help="use hugepages, as a PCI device always does")


def _add_search(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--duration", type=_SECONDS, default=40, metavar="SECONDS",
        help="length of the trial that confirms the rate (default: %(default)s)")
    add("--trial-duration", type=_SECONDS, default=3, metavar="SECONDS",
        help="length of the trials that bracket it (default: %(default)s)")
    add("--precision", type=_between(0.1, 100), default=3, metavar="PERCENT",
        help="how narrow the bracket must be (default: %(default)s)")
    add("--min-rate", type=_WHOLE_RATE, default=100, metavar="RATE",
        help="the lowest rate to try (default: %(default)s)")
    add("--max-rate", type=_WHOLE_RATE, default=10_000_000, metavar="RATE",
        help="the highest rate to try (default: %(default)s)")


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="scripts/loadgen", allow_abbrev=False,
        description="Makes SIP calls or registrations from a DPDK port, and checks every message.",
        epilog="Exits 0 if the run passed, 1 if not, and 2 if it could not be made. "
               "docs/loadgen.md is the manual.")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Callable[..., commands.Outcome], summary: str) -> ArgumentParser:
        subparser = subparsers.add_parser(function.__name__, help=summary, description=summary,
                                          allow_abbrev=False)
        subparser.set_defaults(command=function)
        return subparser

    run = command(commands.run, "Makes calls or registrations at a fixed rate.")
    run.add_argument("--rate", type=_between(0.1, 10_000_000), required=True,
                     help="calls or registrations a second")
    run.add_argument("--duration", type=_SECONDS, default=10, metavar="SECONDS",
                     help="time to start calls for (default: %(default)s)")
    run.add_argument("--role", choices=["both", "caller", "callee"],
                     help="which ends of the calls to play (default: both)")
    _add_hold(run)
    _add_common(run)
    _add_target(run)

    search = command(commands.search, "Finds the highest rate that a server keeps up with.")
    search.add_argument("--first-rate", type=_WHOLE_RATE, metavar="RATE",
                        help="the rate to try first (default: 1000 for an outside server)")
    search.add_argument("--role", choices=["both", "caller"],
                        help="which ends of the calls to play (default: both)")
    _add_search(search)
    _add_hold(search)
    _add_common(search)
    _add_target(search)

    compare = command(commands.compare, "Compares Kamailio and Tandem, each on one core.")
    compare.add_argument("--rows", type=_rows, default=",".join(ROWS), metavar="LIST",
                         help="what to measure (default: %(default)s)")
    compare.add_argument("--no-memory", action="store_true", help="do not measure bytes a call")
    _add_search(compare)
    _add_hold(compare)
    _add_common(compare)

    bindings = command(commands.bindings,
                       "Measures Tandem's memory, start and look-ups with many bindings.")
    bindings.add_argument("--count", type=_between(10, 4_000_000, int), default=1_000_000,
                          metavar="N", help="subscribers, one binding each (default: %(default)s)")
    bindings.add_argument("--rate", type=_WHOLE_RATE, default=50_000,
                          help="registrations a second (default: %(default)s)")
    _add_common(bindings)

    prefixes = command(commands.prefixes, "Measures how long Tandem takes to load many routes.")
    prefixes.add_argument("--count", type=_between(1, 5_000_000, int), default=1_000_000,
                          metavar="N", help="prefixes in the table (default: %(default)s)")
    _add_common(prefixes)
    return parser


def main() -> int:
    arguments = _parser().parse_args()
    # SIGTERM unwinds as Ctrl-C does, so that servers are stopped and files removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        outcome: commands.Outcome = arguments.command(arguments)
    except (LoadgenError, OSError, subprocess.TimeoutExpired) as error:
        display.note(f"loadgen: {error}")
        return EXIT_NOT_RUN
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    print(json.dumps(outcome.json, indent=2) if arguments.json else outcome.text)
    return 0 if outcome.passed else EXIT_NOT_PASSED
