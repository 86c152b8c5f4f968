"""The command ``xeea demo``."""

import argparse
import functools
import importlib
import shlex
from pathlib import Path

import xarray as xr

from xeea._cli import console, real_demo, study_command
from xeea._cli.flag_vocabulary import command_vocabulary
from xeea._cli.parser import build_parser
from xeea._cli.terminal import print_lines
from xeea._engine.schedulers import compute
from xeea._extras import require_extra
from xeea._files.writing import Writer, check_outputs, write_all, write_dataset, write_text
from xeea._report.number_words import format_probability, join_with_and
from xeea._report.result_page import report_html
from xeea._report.summary import summarise
from xeea._results.by_region import by_region
from xeea._study.run_study import OUTPUTS
from xeea._study.schema import json_schema
from xeea.tutorial import simulated_pair
from xeea.tutorial._study import SCHEMA_FILE, TRUE_CHANGE, simulated_study

_RETURN_PERIODS = [5, 50]
_N_REGIONS = 40
_EXPLORER = "explorer.html"


def run(options: argparse.Namespace) -> None:
    """Run ``xeea demo``: on simulated worlds, on a simulated study, or on a real model run."""
    for module in ("matplotlib", "jinja2"):
        require_extra(module, "plot", "The demo")
    options.output.mkdir(parents=True, exist_ok=True)
    if options.study:
        _run_study_demo(options)
        return
    names = ["pn.nc", "pn.png", "report.html"] + [_EXPLORER] * _can_explore()
    outputs = [options.output / name for name in names]
    check_outputs(outputs, [], overwrite=options.overwrite)
    if options.real:
        result = _compute_and_write(real_demo.attribute_hot_year(), outputs)
        table = by_region(result)
        for paragraph in summarise(result).split("\n\n"):
            console.print_text(paragraph)
    else:
        result, table = _run_simulated_pair(options.seed, outputs)
    console.print_flags(result, table, command_vocabulary(options))
    print_lines("", f"Wrote {join_with_and([str(path) for path in outputs])}")
    if _EXPLORER not in names:
        print_lines("With the extra 'xeea[explore]', the demo also writes an interactive map.")


def _compute_and_write(result: xr.Dataset, outputs: list[Path]) -> xr.Dataset:
    """Compute a lazy result, and write it, its map, its report and any explorer to the paths."""
    with console.progress(quiet=False) as progress:
        result = compute(result, None, progress)
    stored, picture, page, *explorers = outputs
    write_all(
        {
            stored: functools.partial(write_dataset, result),
            picture: functools.partial(result.eea.plot().savefig, dpi=150),
            page: functools.partial(write_text, report_html(result)),
            **{
                path: functools.partial(write_text, result.eea.explore().html) for path in explorers
            },
        }
    )
    return result


def _run_simulated_pair(seed: int, outputs: list[Path]) -> tuple[xr.Dataset, xr.Dataset]:
    """Attribute simulated worlds and compare with the truth. Return the result and its table."""
    print(
        "SIMULATED DATA, not a real climate: 36 x 18 cells, 30 winters of daily rain, 40 regions."
    )
    print(
        "Each region's rain is scaled, as method='scale' assumes. The paper's method is 'mgpd'.\n"
    )
    pair = simulated_pair(n_regions=_N_REGIONS, change="scale", daily=True, seed=seed)
    factual, counterfactual = (
        world.chunk().eea.block_maxima(days=7, season="DJF")
        for world in (pair.factual, pair.counterfactual)
    )
    result = factual.eea.attribute(
        counterfactual,
        regions=_N_REGIONS,
        contiguous=True,
        return_period=_RETURN_PERIODS,
        method="scale",
    )
    result = _compute_and_write(result, outputs)
    # A region that clustering found takes the truth at its medoid.
    truth = pair.true_pn(_RETURN_PERIODS).where(result["is_medoid"]).groupby(result["region"]).max()
    table = by_region(result).assign(true_pn=truth)
    _print_comparison(table)
    return result, table


def _print_comparison(table: xr.Dataset) -> None:
    """Print how the regions' estimates and intervals compare with their true PN."""
    truth, shows_rise = table["true_pn"], table["probability_ratio_lower"] > 1
    inside = (table["pn_lower"] <= truth + 1e-9) & (truth <= table["pn_upper"] + 1e-9)
    error = abs(table["pn"] - truth)

    def line(period: int) -> list[str]:
        rose, seen = (mask.sel(return_period=period) for mask in (truth > 0, shows_rise))
        return [
            f"{period}-year",
            f"{int((seen & rose).sum())} of {int(rose.sum())}",
            f"{int((seen & ~rose).sum())} of {int((~rose).sum())}",
            format_probability(float(error.sel(return_period=period).median())),
        ]

    headings = "Event", "True rises found", "False alarms", "True PN missed by (median)"
    console.print_table(headings, map(line, _RETURN_PERIODS))
    print(f"\n{int(inside.sum())} of {inside.size} intervals hold the true PN.")


def _run_study_demo(options: argparse.Namespace) -> None:
    """Write a simulated study with its data into the output folder, and run it."""
    folder, polygon = options.output, _can_read_polygons()
    files = simulated_study(options.seed, polygon=polygon) | {SCHEMA_FILE: json_schema()}
    writers: dict[Path, Writer] = {
        folder / name: functools.partial(write_text, content)
        if isinstance(content, str)
        else functools.partial(write_dataset, content)
        for name, content in files.items()
    }
    for path in writers:
        path.parent.mkdir(exist_ok=True)
    results = folder / "results"
    outputs = [*writers, *(results / name for name in OUTPUTS if results.is_dir())]
    check_outputs(outputs, [], overwrite=options.overwrite)
    write_all(writers)
    if not polygon:
        print_lines("The region is a box, since a polygon needs the extra 'xeea[shapes]'.")
    print(f"SIMULATED DATA, not a real climate. The true change is {TRUE_CHANGE:g} °C.", flush=True)
    arguments = ["study", str(folder / "study.toml"), "--output", str(results), "--overwrite"]
    study_command.run(build_parser().parse_args(arguments))
    print_lines("", "To run it again after editing:", f"  xeea {shlex.join(arguments)}")


def _can_explore() -> bool:
    """Whether the packages that draw the explorer are installed."""
    try:
        importlib.import_module("xeea._explorer")
    except ImportError:
        return False
    return True


def _can_read_polygons() -> bool:
    """Whether the packages that read polygons are installed."""
    try:
        for module in ("shapely", "pyproj", "pyogrio"):
            require_extra(module, "shapes", "A polygon")
    except ImportError:
        return False
    return True
