"""Show how many of an archive's models are done, and how long the rest will take."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Mapping

import rich.progress
from rich.console import Console

from xeea._cli.console import SECONDS_BETWEEN_LINES
from xeea._cli.terminal import print_to_stderr
from xeea._printable import printable
from xeea._report.number_words import counted

# Takes a line on the progress, the share of the work that is done, and whether a model has ended.
_Display = Callable[[str, float, bool], None]


class ModelProgress:
    """Counts the work done on each model, and estimates the time left from the pace so far."""

    def __init__(self, stage: str, work: Mapping[str, float], display: _Display) -> None:
        self._stage, self._work, self._display = stage, dict(work), display
        self._done = dict.fromkeys(work, 0.0)
        self._finished = {name for name, amount in work.items() if not amount}
        self._start = time.monotonic()

    def update(self, model: str, done: float) -> None:
        """Note how much of a model's work is done."""
        self._done[model] = done
        self._show(model, has_ended=False)

    def finish(self, model: str, *, has_failed: bool = False) -> None:
        """Note that a model is done. What a failed one left undone says nothing of the pace."""
        if has_failed:
            self._work[model] = self._done[model]
        self._done[model] = self._work[model]
        self._finished.add(model)
        self._show(f"{model} failed" if has_failed else model, has_ended=True)

    def _show(self, subject: str, *, has_ended: bool) -> None:
        """Display the count of models and the time left."""
        done, total = sum(self._done.values()), sum(self._work.values())
        n_models = counted(len(self._work), "model")
        text = f"{self._stage} {subject}: {len(self._finished)} of {n_models} done"
        if 0 < done < total:
            seconds_left = (time.monotonic() - self._start) * (total - done) / done
            text += f", about {_duration(seconds_left)} left"
        self._display(text, done / (total or 1), has_ended)


def _duration(seconds: float) -> str:
    """A length of time in seconds, minutes or hours, whichever reads best."""
    if seconds > 6000:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.0f} min" if seconds > 100 else f"{max(seconds, 1):.0f} s"


@contextlib.contextmanager
def model_progress(
    stage: str, work: Mapping[str, float], *, quiet: bool, logs_each_model: bool
) -> Iterator[ModelProgress]:
    """Show a stage's progress: as a bar on a terminal, or a line at times in a log.

    ``work`` is what each model takes, in any unit; one that takes none counts as done.
    """
    if sys.stderr.isatty() and not quiet:
        columns = (
            rich.progress.BarColumn(),
            rich.progress.TextColumn("{task.description}", markup=False),
        )
        with rich.progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(stage, total=1.0)
            yield ModelProgress(
                stage,
                work,
                lambda text, share, _: bar.update(
                    task, description=printable(text), completed=share
                ),
            )
        return
    last = time.monotonic()

    def print_line(text: str, _share: float, has_ended: bool) -> None:
        nonlocal last
        is_due = time.monotonic() - last >= SECONDS_BETWEEN_LINES
        if not quiet and (is_due or (has_ended and logs_each_model)):
            last = time.monotonic()
            print_to_stderr(text)

    yield ModelProgress(stage, work, print_line)
