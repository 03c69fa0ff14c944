"""Draws a call from what its caller and its callee sent and received."""

from collections.abc import Iterator

from sipp import TracedMessage

_WIDTH = 30
_MARGIN = 12


def _in_order(caller: list[TracedMessage],
              callee: list[TracedMessage]) -> Iterator[tuple[int, TracedMessage]]:
    """By time, but never an arrival before its departure, which SIPp may stamp late."""
    sides = [list(caller), list(callee)]
    departed: set[str] = set()

    def is_early(side: int) -> bool:
        head = sides[side][0]
        return not head.sent and head.kind not in departed and any(
            other.sent and other.kind == head.kind for other in sides[1 - side])

    while any(sides):
        side = min((side for side in (0, 1) if sides[side]),
                   key=lambda side: (is_early(side), sides[side][0].time))
        message = sides[side].pop(0)
        if message.sent:
            departed.add(message.kind)
        yield side, message


def _arrow(message: TracedMessage, rightwards: bool) -> str:
    first, rest = message.text.splitlines()[0].split(maxsplit=1)
    shaft = f" {rest if first == 'SIP/2.0' else first} ".center(_WIDTH - 1, "-")
    return f"{shaft}>" if rightwards else f"<{shaft}"


def draw(caller: list[TracedMessage], callee: list[TracedMessage], *titles: list[str]) -> str:
    """Each title is a row of three words, to go above the caller, the proxy and the callee."""
    lines = ["".join(word.center(2 * _MARGIN + 1).ljust(_WIDTH + 1) for word in row).rstrip()
             for row in titles]
    for side, message in _in_order(caller, callee):
        gaps = [" " * _WIDTH] * 2
        gaps[side] = _arrow(message, rightwards=message.sent == (side == 0))
        lines.append(f"{' ' * _MARGIN}|{gaps[0]}|{gaps[1]}|")
    return "\n".join(lines)
