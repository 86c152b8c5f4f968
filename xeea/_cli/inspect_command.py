"""``xeea inspect``."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from xeea._cli import inputs
from xeea._cli.terminal import say, say_aside
from xeea._errors import InputError
from xeea._files.one_file import Selection
from xeea._files.open_world import open_members, pool_members
from xeea._files.opening import find_files, shared_files
from xeea._files.text.encodings_and_workbooks import is_text
from xeea._settings.call_settings import Settings
from xeea._steps.inspect_data import Inspection, inspect_data
from xeea._study.input_listing import each_input
from xeea._study.study_file import read_study


def run(options: argparse.Namespace) -> None:
    """Say how each file is read. One that cannot be read does not hide the others."""
    selection = Selection(options.variable, overrides=inputs.overrides(options))
    settings = Settings(
        time_dim=options.time_dim, member_dim=options.member_dim, space_dims=options.space_dims
    )
    failed = []
    for pattern in options.files:
        try:
            paths = find_files([pattern])
        except InputError as error:
            say_aside(f"xeea: error: {error}")
            paths = []
            failed.append(pattern)
        for path in paths:
            try:
                if path.suffix == ".toml":
                    failed += _show_study(path)
                else:
                    _show(path, selection, settings)
            except BrokenPipeError:
                raise  # no fault of the file
            except (InputError, ImportError, OSError) as error:
                say_aside(f"xeea: error: {error}")
                failed.append(str(path))
    if failed:
        raise InputError(f"not read: {', '.join(failed)}.")


def _show(path: Path, selection: Selection, settings: Settings) -> None:
    with shared_files() as open_once:
        names, kind = [selection.variable], "text"
        if not is_text(path):
            kind = "Zarr" if path.is_dir() else "NetCDF"
            held = [str(name) for name, layer in open_once(path).items() if layer.ndim]
            held = [name for name in held if not name.endswith(("_bnds", "_bounds"))]
            names = names if selection.variable or not held else [*held]
        refusals = []
        for name in names:
            chosen = Selection(name, overrides=selection.overrides)
            try:
                data = pool_members(open_members([path], open_once, chosen, settings), settings)
                facts = [("Format", data.attrs.get("source_format", kind))]
                facts += _in_words(inspect_data(data, settings))
            except InputError as error:
                # A mask or an area beside the data has no time, and is no fault of the file.
                if len(names) == 1:
                    raise
                refusals.append(error)
                facts = [("Variable", name), ("Not read", error)]
            say(path, *(f"  {label + ':':<10}{text}" for label, text in facts), "")
        if len(refusals) == len(names):
            raise refusals[0]


def _show_study(path: Path) -> list[str]:
    """Each source's data and covariates, as the study reads them. Gives those that fail."""
    failed = []
    for title, opener in each_input(read_study(path)):
        try:
            with shared_files() as open_once:
                facts = list(_in_words(inspect_data(opener(open_once), Settings())))
        except (InputError, OSError) as error:
            facts = [("Not read", str(error))]
            failed.append(title)
        say(title, *(f"  {label + ':':<10}{text}" for label, text in facts), "")
    return failed


def _in_words(found: Inspection) -> Iterator[tuple[str, str]]:
    def sizes(dims: dict[str, int]) -> str:
        return ", ".join(f"{dim} {size:,}" for dim, size in dims.items())

    yield "Variable", found.variable or "unnamed"
    yield "Units", found.units or "none stated; --units gives them"
    yield "Step", found.step or "unknown"
    period = " to ".join(found.period) if found.period else "no dates"
    yield "Period", f"{period} ({found.n_steps:,} steps)"
    gaps = [
        f"{size:,} step{'s' * (size > 1)} {what}"
        for size, what in ((found.absent_steps, "skipped"), (found.empty_steps, "without a value"))
        if size
    ]
    if found.missing_share:
        others = " in the other steps" * bool(found.empty_steps)
        gaps.append(f"{100 * found.missing_share:.3g}% of the values missing{others}")
    yield "Gaps", "; ".join(gaps) or "none"
    yield "Range", " to ".join(f"{x:.6g}" for x in found.extremes or ()) or "no values"
    extent = [
        f"{role} {low:g}" + f" to {high:g}" * (high > low)
        for role, (low, high) in found.extent.items()
    ]
    yield "Grid", "; ".join([sizes(found.grid) or "one series", *extent])
    yield "Members", str(found.members)
    if found.other_dims:
        yield "Also on", sizes(found.other_dims)
