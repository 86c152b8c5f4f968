"""A progress bar for long work on arrays in memory, where someone is watching."""

import sys

import dask
from dask.diagnostics.progress import ProgressBar

_QUIET_SECONDS = 3.0
_SETTING = "xeea.progress"


def progress_callbacks() -> tuple[object, ...]:
    """The callbacks of dask's threads that draw the bar: in a notebook or a terminal, or as set."""
    in_notebook = "ipykernel" in sys.modules and hasattr(sys.stdout, "pub_thread")
    if not dask.config.get(_SETTING, in_notebook or sys.stderr.isatty()):
        return ()
    # Jupyter shows standard error in red.
    return (ProgressBar(_QUIET_SECONDS, out=sys.stdout if in_notebook else sys.stderr)._callback,)
