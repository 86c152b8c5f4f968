"""Compute a lazy result where the options say, store it, and print what it shows."""

import argparse
import functools
from contextlib import AbstractContextManager
from pathlib import Path

import xarray as xr

from xeea._cli import console
from xeea._cli.flag_vocabulary import command_vocabulary
from xeea._cli.terminal import print_lines
from xeea._engine.schedulers import ClientOrThreads, compute, connect
from xeea._engine.threads import planning_for
from xeea._extras import require_extra
from xeea._files.writing import (
    Writer,
    check_outputs,
    write_all,
    write_dataset,
    write_table,
    write_text,
)
from xeea._printable import printable
from xeea._report.model_agreement import MOST_NAMED, left_out
from xeea._report.result_page import report_html
from xeea._results.by_region import by_region
from xeea._results.description import Header, describe, with_description
from xeea._results.model_coordinates import mean_layers


def check_before_work(options: argparse.Namespace, inputs: list[Path]) -> None:
    """Refuse, before any work, outputs that could not be written."""
    outputs = [path for path in (options.output, options.csv, options.report) if path]
    check_outputs(outputs, inputs, overwrite=options.overwrite)
    for module in ("jinja2", "matplotlib") if options.report else ():
        require_extra(module, "plot", "The report")


def planning_context(options: argparse.Namespace) -> AbstractContextManager[object]:
    """A context in which a lazy result is planned for the threads or cluster of the options."""
    return planning_for(cluster=bool(options.workers or options.scheduler))


def compute_result(result: xr.Dataset, options: argparse.Namespace) -> xr.Dataset:
    """Compute a result where the options say, showing progress, and give it the user's note."""
    with connect(options.workers, options.scheduler, options.memory_limit) as client:
        return compute_on(client, result, options)


def compute_on(
    client: ClientOrThreads, result: xr.Dataset, options: argparse.Namespace
) -> xr.Dataset:
    """Compute a result on a cluster or else on threads, and give it the user's note."""
    with console.progress(quiet=options.quiet) as progress:
        result = compute(result, client, progress)
    if not options.note:
        return result
    noted = describe(result).updated(Header(note=printable(options.note, keep_lines=True)))
    return with_description(result, noted)


def write_and_print(result: xr.Dataset, options: argparse.Namespace) -> None:
    """Write every output that the options ask for, or none, and then print the answer and flags."""
    table = by_region(result)
    writers: dict[Path, Writer] = {}
    if options.output:
        writers[options.output] = functools.partial(write_dataset, result)
    if options.csv:
        writers[options.csv] = functools.partial(write_table, mean_layers(table))
    if options.report:
        writers[options.report] = functools.partial(write_text, report_html(result))
    write_all(writers)
    if not options.quiet:
        print_lines(*options.note.splitlines() if options.note else (), "")
        console.print_answer(result, table)
        if len(missing := left_out(result)) > MOST_NAMED:
            console.print_left_out(missing)
    console.print_flags(result, table, command_vocabulary(options))
    if writers and not options.quiet:
        print_lines("", f"Wrote {' and '.join(map(str, writers))}")
