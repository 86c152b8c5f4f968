"""``xeea inspect``: show how each file is read."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

from xeea._advice import advice_for
from xeea._cli import inputs
from xeea._cli.flag_vocabulary import command_vocabulary
from xeea._cli.terminal import print_lines, print_to_stderr
from xeea._errors import InputError
from xeea._files.one_file import FileSelection, data_variable_names
from xeea._files.open_world import open_members, pool_members
from xeea._files.opening import find_files, shared_files
from xeea._files.text.encodings_and_workbooks import is_text_file
from xeea._settings.call_settings import Settings
from xeea._steps.inspect_data import Inspection, inspect_data
from xeea._study.input_listing import each_input
from xeea._study.key_vocabulary import STUDY_VOCABULARY
from xeea._study.study_file import read_study


def run(options: argparse.Namespace) -> None:
    """Run ``xeea inspect``: print how each file is read, going on past any that cannot be."""
    selection = FileSelection(options.variable, overrides=inputs.read_overrides(options))
    settings = Settings(
        time_dim=options.time_dim, member_dim=options.member_dim, space_dims=options.space_dims
    )
    failed = []
    for pattern in options.files:
        try:
            paths = find_files([pattern])
        except InputError as error:
            print_to_stderr(f"xeea: error: {error}")
            paths = []
            failed.append(pattern)
        for path in paths:
            try:
                if path.suffix == ".toml":
                    failed += _print_study(path)
                else:
                    with advice_for(command_vocabulary(options)):
                        _print_file(path, selection, settings)
            except BrokenPipeError:
                raise  # no fault of the file
            except (InputError, ImportError, OSError) as error:
                print_to_stderr(f"xeea: error: {error}")
                failed.append(str(path))
    if failed:
        raise InputError(f"not read: {', '.join(failed)}.")


def _print_file(path: Path, selection: FileSelection, settings: Settings) -> None:
    """Print how a file's chosen variable is read or, without a choice, each of its variables."""
    with shared_files() as open_once:
        names = [selection.variable]
        file_format = "text"
        if not is_text_file(path):
            file_format = "Zarr" if path.is_dir() else "NetCDF"
            in_file = data_variable_names(open_once(path))
            if in_file and not selection.variable:
                names = [*in_file]
        refusals = []
        for name in names:
            chosen = FileSelection(name, overrides=selection.overrides)
            try:
                data = pool_members(open_members([path], open_once, chosen, settings), settings)
                facts = [("Format", data.attrs.get("source_format", file_format))]
                facts += _describe(inspect_data(data, settings))
            except InputError as error:
                # A mask or an area beside the data has no time, and is no fault of the file.
                if len(names) == 1:
                    raise
                refusals.append(error)
                facts = [("Variable", name), ("Not read", error)]
            _print_facts(path, facts)
        if len(refusals) == len(names):
            raise refusals[0]


def _print_study(path: Path) -> list[str]:
    """Print how a study reads each source's data and covariates; return the failures' titles."""
    failed = []
    for title, opener in each_input(read_study(path)):
        try:
            with shared_files() as open_once, advice_for(STUDY_VOCABULARY):
                facts = list(_describe(inspect_data(opener(open_once), Settings())))
        except (InputError, OSError) as error:
            facts = [("Not read", str(error))]
            failed.append(title)
        _print_facts(title, facts)
    return failed


def _print_facts(title: object, facts: Iterable[tuple[str, object]]) -> None:
    """Print a title, and under it each fact as an indented label and text, or as a sentence."""
    lines = (f"  {label + ':':<10}{text}" if label else f"  {text}" for label, text in facts)
    print_lines(title, *lines, "")


def _describe(inspection: Inspection) -> Iterator[tuple[str, str]]:
    """The facts of an inspection in words, as pairs of a label such as Units and its text."""

    def sizes(dims: dict[str, int]) -> str:
        """Dimensions with their sizes, as in "lat 180, lon 360"."""
        return ", ".join(f"{dim} {size:,}" for dim, size in dims.items())

    yield "Variable", inspection.variable or "unnamed"
    yield "Units", inspection.units or "none stated; --units or a study's units gives them"
    yield "Step", inspection.step or "unknown"
    period = " to ".join(inspection.period) if inspection.period else "no dates"
    yield "Period", f"{period} ({inspection.n_steps:,} steps)"
    gaps = [
        f"{size:,} step{'s' if size > 1 else ''} {problem}"
        for size, problem in (
            (inspection.absent_steps, "skipped"),
            (inspection.empty_steps, "without a value"),
        )
        if size
    ]
    if inspection.missing_share:
        others = " in the other steps" if inspection.empty_steps else ""
        gaps.append(f"{100 * inspection.missing_share:.3g}% of the values missing{others}")
    yield "Gaps", "; ".join(gaps) or "none"
    yield "Range", " to ".join(f"{value:.6g}" for value in inspection.extremes or ()) or "no values"
    extent = [
        f"{role} {low:g} to {high:g}" if high > low else f"{role} {low:g}"
        for role, (low, high) in inspection.extent.items()
    ]
    yield "Grid", "; ".join([sizes(inspection.grid) or "one series", *extent])
    yield "Members", str(inspection.members)
    if inspection.other_dims:
        yield "Also on", sizes(inspection.other_dims)
    yield "", f"Each value is {inspection.value}"
