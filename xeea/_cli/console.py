"""What the command prints."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import rich.box
import rich.progress
import xarray as xr
from rich.console import Console
from rich.table import Table

from xeea._advice import Vocabulary
from xeea._archives.archive_file import listed
from xeea._archives.choosing_runs import grouped
from xeea._cli.terminal import print_lines
from xeea._numerics.compiled import announce_compilation
from xeea._printable import printable
from xeea._report.region_rows import region_rows
from xeea._report.summary import opening_paragraphs
from xeea._report.synthesis_sentences import SynthesisAnswer
from xeea._report.synthesis_tables import further_effects_table, left_out_table, synthesis_table
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._results.status_flags import raised_flags

_MOST_ROWS = 24
SECONDS_BETWEEN_LINES = 10


def _console() -> Console:
    """A console for standard output, which is 120 columns wide in a log."""
    # Without markup, brackets in users' names stay text.
    width = None if sys.stdout.isatty() else 120
    return Console(markup=False, emoji=False, highlight=False, width=width)


@contextlib.contextmanager
def progress(*, quiet: bool) -> Iterator[Callable[[float], None]]:
    """Give a function that reports the share of the work that is done, unless quiet.

    A first run also says that it compiles.
    """

    def announce() -> None:
        if not quiet:
            print("Compiling for this processor. Later runs will start sooner.", file=sys.stderr)

    with announce_compilation(announce), _progress_display(quiet=quiet) as report:
        yield report


@contextlib.contextmanager
def _progress_display(*, quiet: bool) -> Iterator[Callable[[float], None]]:
    """Give a function that shows progress: as a bar on a terminal, or a line at times in a log."""
    if sys.stderr.isatty() and not quiet:
        columns = (
            *rich.progress.Progress.get_default_columns()[:3],
            rich.progress.TimeElapsedColumn(),
        )
        with rich.progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Computing", total=1.0)
            yield lambda share: bar.update(task, completed=share)
        return
    start = last = time.monotonic()

    def print_line(share: float) -> None:
        nonlocal last
        if not quiet and time.monotonic() - last >= SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(
                f"Computing: {share:.0%} of tasks after {last - start:.0f} s",
                file=sys.stderr,
                flush=True,
            )

    yield print_line


def print_table(headings: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    """Print a table of text under its headings."""
    table = Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(printable(heading), overflow="fold")
    for cells in lines:
        table.add_row(*map(printable, cells))
    _console().print(table)


def print_text(text: str) -> None:
    """Print a paragraph, wrapped on a terminal and in one line in a log."""
    _console().print(printable(text), soft_wrap=not sys.stdout.isatty())


def print_answer(result: xr.Dataset, table: xr.Dataset) -> None:
    """Print a result's answer in sentences, and the first regions of its `by_region` table."""
    n_regions, description = table.sizes["region"], describe(table)
    for paragraph in opening_paragraphs(result, table):
        print_text(paragraph)
    if description.question.is_trend and table["pn"].size == 1:
        return
    print_lines("")
    shown = max(1, _MOST_ROWS * n_regions // table["pn"].size)
    rows = list(region_rows(table, shown))
    interval = ""
    if "pn_lower" in table:
        interval = f" ({at_confidence(description.settings.confidence, 'interval')})"
    level = f"Level ({rows[0].units})" if rows[0].units else "Level"
    agree = ["Models that agree"] if "n_models" in table else []
    print_table(
        ("Region", "Event", level, f"PN{interval}", f"Ratio{interval}", *agree, "Flags"),
        (
            (
                row.region,
                row.case,
                row.estimate("event_level"),
                row.estimate_with_interval("pn"),
                row.estimate_with_interval("probability_ratio"),
                *[row.agreeing_models] * len(agree),
                "yes" if row.flags else "",
            )
            for row in rows
        ),
    )
    if shown < n_regions:
        print(f"... and {n_regions - shown} more; --csv writes them all.")


def print_left_out(reasons: Mapping[str, str]) -> None:
    """Print a line for each reason, with all the models and members that it leaves out."""
    print_lines("", "Left out:")
    for reason, names in grouped(reasons, reasons.__getitem__).items():
        print_text(f"- {listed(names, len(names))}: {reason}")


def print_flags(result: xr.Dataset, table: xr.Dataset, vocabulary: Vocabulary) -> None:
    """Print each flag that a result raises in plain words, with what to do about it."""
    raised = raised_flags(result, table)
    if raised:
        print("\nNeeds care:")
    for finding in raised:
        print_lines(f"- {vocabulary.reword(str(finding))}")


def print_study(result: xr.Dataset) -> None:
    """Print a study's answer, the table of its sources, and those that are left out."""
    answer = SynthesisAnswer(result)
    print()
    for paragraph in filter(None, [*answer.paragraphs(), answer.basis_sentences()]):
        print_text(paragraph)
        print_lines("")
    headings, lines = synthesis_table(answer)
    # The report has the rest, for which a terminal is too narrow.
    omitted = ("Group", "Change, observed years")
    columns = [column for column, heading in enumerate(headings) if heading not in omitted]
    print_table(
        [headings[column] for column in columns],
        ([line[column] for column in columns] for line in lines),
    )
    if (further := further_effects_table(answer)).rows:
        print_lines("")
        print_table(*further)
    if (unused := left_out_table(answer)).rows:
        print_lines("")
        print_table(unused.headings[:2], (line[:2] for line in unused.rows))
