"""The command's entry point: parse the options, run, and print any error as one line."""

import argparse
import atexit
import contextlib
import functools
import gc
import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence

from xeea._advice import Vocabulary
from xeea._cli.flag_vocabulary import command_vocabulary
from xeea._cli.parser import build_parser
from xeea._cli.terminal import print_to_stderr
from xeea._errors import AttributionWarning, InputError
from xeea._warnings import each_warning_once

# After Ctrl-C, the command waits this long for running tasks and then leaves without them.
_GRACE_SECONDS = 3


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``xeea`` command on ``argv`` or else ``sys.argv``, and return its exit status."""
    options = build_parser().parse_args(argv)
    vocabulary = command_vocabulary(options)
    if argv is None:
        _reduce_garbage_collection()
        _hide_unused_distributed(options)
    try:
        with (
            _handle_stop_signals(owns_process=argv is None),
            warnings.catch_warnings(),
            each_warning_once(),
        ):
            warnings.showwarning = functools.partial(_show_warning, vocabulary)
            warnings.simplefilter("always", AttributionWarning)
            importlib.import_module(f"xeea._cli.{options.command}_command").run(options)
    except (InputError, ImportError, OSError, MemoryError) as error:
        print_to_stderr(f"xeea: error: {vocabulary.reword(str(error)) or 'out of memory'}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print_to_stderr("xeea: interrupted")
        return 130
    return 0


def _reduce_garbage_collection() -> None:
    """Make garbage collection rare, since the many objects from imports and compiling all last."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def _hide_unused_distributed(options: argparse.Namespace) -> None:
    """Make dask.distributed look as if it were not installed, unless the options ask for a cluster.

    dask and xarray would otherwise import it, which is slow, only to find that there is no client.
    """
    if all(getattr(options, name, None) is None for name in ("workers", "scheduler")):
        sys.modules.setdefault("distributed", None)  # type: ignore[arg-type]


@contextlib.contextmanager
def _handle_stop_signals(*, owns_process: bool) -> Iterator[None]:
    """Turn a batch system's SIGTERM into KeyboardInterrupt, so that it cleans up as Ctrl-C does.

    If the command owns the process, either signal also ends it after a few seconds' grace.
    """

    def interrupt(_number: int, _frame: object) -> None:
        """Raise KeyboardInterrupt, and set a deadline for the process if the command owns it."""
        if owns_process:
            deadline = threading.Timer(_GRACE_SECONDS, os._exit, [130])
            deadline.daemon = True
            deadline.start()
        raise KeyboardInterrupt

    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for stop_signal in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(stop_signal) not in (None, signal.SIG_IGN):
                    restore.callback(
                        signal.signal, stop_signal, signal.signal(stop_signal, interrupt)
                    )
        yield


def _show_warning(
    vocabulary: Vocabulary, message: Warning | str, *_args: object, **_kwargs: object
) -> None:
    """Print a warning as one line, without its place in the code. Replaces ``showwarning``."""
    print_to_stderr(f"xeea: warning: {vocabulary.reword(str(message))}")
