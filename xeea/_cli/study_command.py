"""``xeea study``: run a whole study from its file."""

import argparse
import time
from dataclasses import dataclass

from xeea._cli import console
from xeea._cli.terminal import print_lines, print_to_stderr
from xeea._engine.schedulers import compute, connect
from xeea._report.drawing_process import DrawingProcess
from xeea._settings.validation import require_whole_number
from xeea._study.output_folder import OUTPUTS
from xeea._study.run_study import analyse_study, prepare_output_folder, write_study
from xeea._study.study_file import read_study

_SHORTEST_WAIT_TO_SHOW = 5  # seconds


@dataclass
class _Progress:
    """Prints a line for each stage and source of a study, with an estimate of the time left."""

    quiet: bool
    # The pace is measured from the end of the first source, whose time includes the start-up.
    first_done_at: float = 0.0

    def stage(self, text: str) -> None:
        """Print a line of progress, unless the run is quiet."""
        if not self.quiet:
            print_to_stderr(text)

    def source_read(self, name: str, number: int, total: int) -> None:
        """Print the progress after source ``number`` of ``total``, with the time that is left."""
        now = time.monotonic()
        self.first_done_at = self.first_done_at or now
        seconds_per_source = (now - self.first_done_at) / (number - 1) if number > 1 else 0
        seconds_left = seconds_per_source * (total - number)
        wait = f"{seconds_left / 60:.0f} min" if seconds_left > 100 else f"{seconds_left:.0f} s"
        outlook = f", about {wait} left" if seconds_left > _SHORTEST_WAIT_TO_SHOW else ""
        self.stage(f"Reading {name} ({number} of {total}){outlook}")


def run(options: argparse.Namespace) -> None:
    """Run ``xeea study``: read a study file, analyse, and write its results, tables and reports."""
    if options.workers is not None:
        require_whole_number("--workers", options.workers, least=1)
    study = read_study(options.file)
    folder = prepare_output_folder(options.output, study, overwrite=options.overwrite)
    with DrawingProcess() as drawing:
        with (
            connect(options.workers, options.scheduler, options.memory_limit) as client,
            console.progress(quiet=options.quiet) as progress,
        ):
            listener = _Progress(options.quiet)
            results = analyse_study(
                study, folder, lambda lazy: compute(lazy, client, progress), listener, drawing
            )
        listener.stage("Writing the report")
        write_study(study, results, folder, drawing)
    if options.quiet:
        return
    for name, result in results.items():
        if name:
            print_lines("", f"== {name} ==")
        console.print_study(result)
    if study.has_events:
        print_lines("", f"Wrote {OUTPUTS[-1]} and a folder for each event to {folder.path}")
    else:
        print_lines("", f"Wrote {', '.join(OUTPUTS)} to {folder.path}")
