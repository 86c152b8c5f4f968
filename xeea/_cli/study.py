"""``xeea study``."""

import argparse

from xeea._cli import console
from xeea._cli.terminal import say, say_aside
from xeea._engine.execution import compute, connect
from xeea._files.study_file import read_study
from xeea._input.settings import whole_number
from xeea._study.running import OUTPUTS, assemble, check_folder, write_study
from xeea._study.stages import run_stages


def run(options: argparse.Namespace) -> None:
    """From a study file to its result, table and report."""
    if options.workers is not None:
        whole_number("--workers", options.workers, least=1)
    study = read_study(options.file)
    check_folder(options.output, study, overwrite=options.overwrite)

    def announce(stage: str) -> None:
        if not options.quiet:
            say_aside(stage)

    with (
        connect(options.workers, options.scheduler, options.memory_limit) as client,
        console.progress(quiet=options.quiet) as progress,
    ):
        outcome = run_stages(study, lambda lazy: compute(lazy, client, progress), announce)
    result = assemble(study, outcome)
    announce("Writing the report")
    write_study(result, options.output)
    if not options.quiet:
        console.print_study(result)
        say("", f"Wrote {', '.join(OUTPUTS)} to {options.output}")
