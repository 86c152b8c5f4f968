"""``xeea study``."""

import argparse
import time
from dataclasses import dataclass

from xeea._cli import console
from xeea._cli.terminal import say, say_aside
from xeea._engine.schedulers import compute, connect
from xeea._settings.validation import whole_number
from xeea._study.run_study import OUTPUTS, analyse, check_folder, write_study
from xeea._study.study_file import read_study

_SECONDS_WORTH_SAYING = 5


@dataclass
class _Progress:
    """A line for each stage and source, with the time that the other sources will take."""

    quiet: bool
    first: float = 0.0  # when the first source was done, which also bore the start-up

    def stage(self, text: str) -> None:
        if not self.quiet:
            say_aside(text)

    def source_read(self, name: str, number: int, total: int) -> None:
        now = time.monotonic()
        self.first = self.first or now
        each = (now - self.first) / (number - 1) if number > 1 else 0
        left = each * (total - number)
        wait = f"{left / 60:.0f} min" if left > 100 else f"{left:.0f} s"
        outlook = f", about {wait} left" * (left > _SECONDS_WORTH_SAYING)
        self.stage(f"Reading {name} ({number} of {total}){outlook}")


def run(options: argparse.Namespace) -> None:
    """From a study file to its results, tables and reports."""
    if options.workers is not None:
        whole_number("--workers", options.workers, least=1)
    study, folder = read_study(options.file), options.output
    check_folder(folder, study, overwrite=options.overwrite)
    with (
        connect(options.workers, options.scheduler, options.memory_limit) as client,
        console.progress(quiet=options.quiet) as progress,
    ):
        listener = _Progress(options.quiet)
        results = analyse(study, folder, lambda lazy: compute(lazy, client, progress), listener)
    listener.stage("Writing the report")
    write_study(study, results, folder)
    if options.quiet:
        return
    for name, result in results.items():
        if name:
            say("", f"== {name} ==")
        console.print_study(result)
    if study.has_events:
        say("", f"Wrote {OUTPUTS[-1]} and a folder for each event to {folder}")
    else:
        say("", f"Wrote {', '.join(OUTPUTS)} to {folder}")
