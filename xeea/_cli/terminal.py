"""Print the command's plain lines, with control characters in users' text made harmless."""

import sys

from xeea._printable import printable


def print_lines(*lines: object) -> None:
    """Print each argument as one line on standard output, with control characters escaped."""
    print(*map(printable, lines), sep="\n", flush=True)


def print_to_stderr(line: object) -> None:
    """Print a line of progress, a warning or an error on standard error."""
    print(printable(line), file=sys.stderr, flush=True)
