"""The entry point: parse, run, and turn refusals into one line."""

import atexit
import contextlib
import gc
import importlib
import os
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from xeea._cli.parser import build_parser
from xeea._cli.terminal import say_aside
from xeea._errors import AttributionWarning, InputError
from xeea._warnings import each_warning_once

# After Ctrl-C, the command waits this long for running tasks and then leaves without them.
_GRACE_SECONDS = 3


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = build_parser().parse_args(argv)
    if argv is None:
        _collect_less()
    try:
        with _stoppable(owns_process=argv is None), warnings.catch_warnings(), each_warning_once():
            warnings.showwarning = _show_warning
            warnings.simplefilter("always", AttributionWarning)
            importlib.import_module(f"xeea._cli.{options.command}_command").run(options)
    except (InputError, ImportError, OSError, MemoryError) as error:
        say_aside(f"xeea: error: {str(error) or 'out of memory'}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        say_aside("xeea: interrupted")
        return 130
    return 0


def _collect_less() -> None:
    """Spare the garbage collector the many lasting objects of imports and compiling."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


@contextlib.contextmanager
def _stoppable(*, owns_process: bool) -> Iterator[None]:
    """Make a batch system's SIGTERM clean up as Ctrl-C does, and make both end the run soon."""

    def interrupt(_number: int, _frame: object) -> None:
        if owns_process:
            deadline = threading.Timer(_GRACE_SECONDS, os._exit, [130])
            deadline.daemon = True
            deadline.start()
        raise KeyboardInterrupt

    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for stop in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(stop) not in (None, signal.SIG_IGN):
                    restore.callback(signal.signal, stop, signal.signal(stop, interrupt))
        yield


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    say_aside(f"xeea: warning: {message}")
