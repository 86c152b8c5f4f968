"""Build the reports of syntheses in a second process, while this one goes on working.

The second process only saves time. If it fails, or has anything to say, it ends without a page, and
the caller builds the page itself.
"""

import contextlib
import gc
import importlib
import io
import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

import xarray as xr

from xeea._engine.threads import thread_count
from xeea._report.html_page import DrawnFigures, Page
from xeea._report.study_page import build_synthesis_report

# Unlike multiprocessing, this neither forks nor runs the user's script again.
_PROGRAM = f"""
import gc, sys
gc.disable()
sys.path[:] = sys.argv[1:]
sys.modules["dask.array"] = None  # or xarray takes long to import it, to look for lazy data
from {__name__} import serve
serve()
"""
# Loaded before the first request, while the study reads its files on one core.
_PLOT_MODULES = ("event_maps", "model_evaluation", "synthesis_figure", "time_series")
_PAGE_FOLLOWS = b"a page follows\n"


def can_draw_elsewhere() -> bool:
    """Whether a second process would have a core, and would draw just as this one would."""
    # A user who has loaded Matplotlib, or runs a notebook, may have changed its settings or fonts.
    may_be_customised = "matplotlib" in sys.modules or "ipykernel" in sys.modules
    has_interpreter = bool(sys.executable) and not hasattr(sys, "frozen")
    return thread_count() > 1 and has_interpreter and not may_be_customised


class DrawingProcess:
    """A second Python that builds reports in the order asked, and ends with the ``with`` block.

    Until it is started, it builds nothing.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._messenger = ThreadPoolExecutor(1)
        self._pages: dict[str, Future[Page]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        if self._process is not None:
            self._process.kill()
            self._messenger.shutdown(cancel_futures=True)
            with contextlib.suppress(OSError):  # from flushing a request that was cut short
                self._process.communicate()

    @property
    def is_started(self) -> bool:
        """Whether the process was started. It may have failed since."""
        return self._process is not None

    def start(self) -> None:
        """Start the process, if the system allows. It loads its libraries at once."""
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for this process, which then ends that one
            )

    def request_page(self, name: str, result: xr.Dataset) -> None:
        """Have a computed synthesis's report built under a name, without waiting for it.

        If the result only adds layers to the one before, that one's figures are not drawn again.
        """
        if self._process is not None:
            self._pages[name] = self._messenger.submit(
                _exchange, self._process, pickle.dumps(result)
            )

    def page(self, name: str) -> Page | None:
        """Wait for the report that was last requested under a name; None if there is none."""
        future = self._pages.get(name)
        return None if future is None or future.exception() else future.result()


def _exchange(process: subprocess.Popen[bytes], pickled_result: bytes) -> Page:
    """Send a result to the drawing process and read its page, or raise if it has ended."""
    assert process.stdin is not None
    assert process.stdout is not None
    process.stdin.write(pickled_result)
    process.stdin.flush()
    # Python's start-up files may have printed something.
    while (line := process.stdout.readline()) and not line.endswith(_PAGE_FOLLOWS):
        pass
    page: Page = pickle.load(process.stdout)
    return page


def serve() -> None:
    """Be the drawing process: answer each result on standard input with its report."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr = printed = io.StringIO()
    for module in _PLOT_MODULES:
        importlib.import_module(f"xeea._plots.{module}")
    gc.freeze()
    gc.set_threshold(1_000_000)
    gc.enable()
    earlier = xr.Dataset()
    drawn: DrawnFigures = {}
    while True:  # until the input ends, which it also does if the first process is killed
        result: xr.Dataset = pickle.load(sys.stdin.buffer)
        if not _only_adds_layers(result, earlier):
            drawn.clear()
        page, earlier = build_synthesis_report(result, figures=True, drawn=drawn), result
        if printed.getvalue():  # a warning, which the user should see
            return
        replies.write(_PAGE_FOLLOWS + pickle.dumps(page))
        replies.flush()


def _only_adds_layers(result: xr.Dataset, earlier: xr.Dataset) -> bool:
    """Whether a result is an earlier one, labels and attributes included, with any more layers."""
    return result.drop_vars(set(result) - set(earlier)).identical(earlier)
