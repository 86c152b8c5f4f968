"""The one way by which plain lines leave the command."""

import sys

from xeea._printable import printable


def say(*lines: object) -> None:
    """Lines of the answer. Users' text in them stays text."""
    print(*map(printable, lines), sep="\n", flush=True)


def say_aside(line: object) -> None:
    """A line of progress, a warning or an error."""
    print(printable(line), file=sys.stderr, flush=True)
