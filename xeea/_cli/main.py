"""The entry point: parse, run, and turn refusals into one line."""

import importlib
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from xeea._cli.parser import build_parser
from xeea._errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = build_parser().parse_args(argv)
    in_main_thread = threading.current_thread() is threading.main_thread()
    # A batch system's request to stop should clean up as Ctrl-C does.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main_thread else None
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            importlib.import_module(f"xeea._cli.{options.command}").run(options)
    except (InputError, ImportError, OSError) as error:
        print(f"xeea: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("xeea: interrupted", file=sys.stderr)
        return 130
    finally:
        if earlier is not None:
            signal.signal(signal.SIGTERM, earlier)
    return 0


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    print(f"xeea: warning: {message}", file=sys.stderr)
