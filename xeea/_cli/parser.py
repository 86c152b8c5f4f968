"""Declare the command's options. Nothing here may load numba."""

import argparse
import contextlib
import importlib.metadata
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from xeea._cli.archive_options import (
    DEFAULT_EXPERIMENTS,
    add_archive_options,
    finish_attribute_options,
)
from xeea._numerics.fit_settings import CHANGES
from xeea._printable import printable
from xeea._settings.call_settings import DISTRIBUTIONS, INTERVALS, METHODS, TAILS, WEIGHTS, Settings
from xeea._time.climate_index import STATISTICS

WEEK_DAYS = 7
# Makes an option take one or more values, and gather them if it is repeated.
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
_SHOW_DEFAULT = "default: %(default)s"
_SHAPE_PRIOR_HELP = "a penalty on the GEV's shape, such as 0.2"


class UnstatedDays(int):
    """The default of --block-days, in a type that shows that the user did not give it.

    Annual values may therefore ignore it.
    """


class _Parser(argparse.ArgumentParser):
    """An argument parser whose error messages escape control characters in users' text."""

    # Completes the parsed options, and gives what is wrong with them as a whole; "" if nothing.
    finish: Callable[[argparse.Namespace], str] | None = None

    def parse_known_args(self, *arguments: Any, **keywords: Any) -> Any:
        """Parse the options, and refuse any that are missing or do not go together."""
        options, unknown = super().parse_known_args(*arguments, **keywords)
        if self.finish and (fault := self.finish(options)):
            self.error(fault)
        return options, unknown

    def error(self, message: str) -> NoReturn:
        """Print the usage and the escaped message, and exit."""
        super().error(printable(message))


def build_parser() -> argparse.ArgumentParser:
    """Build the parser of the ``xeea`` command, with all its subcommands."""
    # Abbreviated options would stop working as soon as a similar one was added.
    parser = _Parser("xeea", description="Attribute climate extremes.", allow_abbrev=False)
    parser.add_argument(
        "--version", action="version", version=f"xeea {importlib.metadata.version('xeea')}"
    )
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def add_command(name: str, summary: str) -> _Parser:
        """Add a subcommand, with ``summary`` as its help and its description."""
        description = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=description, allow_abbrev=False)

    attribute = add_command(
        "attribute", "map the probability of necessary causation, from files or a catalogue"
    )
    _add_input(attribute, trend=False)
    add_archive_options(attribute)
    _add_method(attribute, trend=False)
    _add_output(attribute)
    attribute.finish = finish_attribute_options

    trend = add_command("trend", "attribute an event from one record and global temperature")
    _add_input(trend, trend=True)
    _add_trend(trend)
    _add_method(trend, trend=True)
    _add_output(trend)
    study = add_command(
        "study", "run a whole study from one file: observations, models and a report"
    )
    study.add_argument("file", type=Path, help="the study, in TOML; xeea demo --study writes one")
    study.add_argument(
        "--output", type=Path, required=True, metavar="DIR", help="for the result, table and report"
    )
    study.add_argument("--quiet", action="store_true", help="print neither progress nor the answer")
    _add_computing(study)

    inspect = add_command("inspect", "show how each file is read, before you trust it")
    inspect.add_argument(
        "files", nargs="+", metavar="FILE", help="NetCDF, Zarr, text, patterns, or a study file"
    )
    _add_reading(inspect)
    _add_dimensions(inspect)

    demo = add_command("demo", "run the whole chain on simulated worlds whose true PN is known")
    demo.add_argument(
        "--output",
        type=Path,
        default=Path("demo-output"),
        metavar="DIR",
        help=_SHOW_DEFAULT,
    )
    demo.add_argument("--seed", type=int, default=0, metavar="N", help=_SHOW_DEFAULT)
    add_demo_kind = demo.add_mutually_exclusive_group().add_argument
    add_demo_kind(
        "--study", action="store_true", help="write and run a simulated study, as a template"
    )
    add_demo_kind(
        "--real", action="store_true", help="map a hot year in a real run; needs the extra demo"
    )

    report = add_command("report", "write a stored result as one HTML file")
    report.add_argument("result", type=Path, help="a stored result")
    report.add_argument("--figures", action="store_true", help="write each figure as SVG too")
    report.add_argument(
        "--output", type=Path, metavar="FILE", help="default: the result's name with .html"
    )

    explore = add_command("explore", "write a stored result as an interactive map, in one file")
    explore.add_argument("result", type=Path, help="a stored result")
    explore.add_argument(
        "--output", type=Path, metavar="FILE", help="default: the result's name with _explorer.html"
    )
    for subparser in (attribute, trend, study, demo, report, explore):
        subparser.add_argument(
            "--overwrite", action="store_true", help="replace earlier outputs; never an input"
        )
    return parser


def _parse_block_days(text: str) -> int | str:
    """Parse the value of --block-days: a whole number, or the word season."""
    if text == "season":
        return text
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'season'") from None


def _add_input(parser: argparse.ArgumentParser, *, trend: bool) -> None:
    """Add the options on what to read: a record's files with ``trend``, or else two worlds'."""
    add = parser.add_argument_group("input").add_argument
    worlds = () if trend else ("factual", "counterfactual")
    if trend:
        add("files", nargs="*", metavar="FILE", help="the record: NetCDF, Zarr, text or patterns")
        add("--data", nargs="+", action="extend", default=[], metavar="FILE", help="the same")
        add("--period", nargs=2, metavar=("START", "END"), help="years or dates, both included")
    for world in worlds:
        add(
            f"--{world}",
            nargs="+",
            action="extend",
            metavar="FILE",
            help="NetCDF files, patterns or Zarr stores; with --catalog, experiments (default: "
            f"{DEFAULT_EXPERIMENTS[world]})",
        )
        add(
            f"--{world}-period",
            nargs=2,
            metavar=("START", "END"),
            help="years or dates, both included",
        )
    add("--samples-per-year", type=float, metavar="N", help="default: from the time axis")
    add(
        "--member-per-file",
        action="store_true",
        help="each file is a member, whatever its metadata say",
    )
    _add_region(parser)
    _add_index(parser, trend=trend)
    _add_reading(parser)
    for world in worlds:
        _add_reading(parser, f"{world}-", f"reading the {world} world alone")
    _add_dimensions(parser)


def _add_region(parser: argparse.ArgumentParser) -> None:
    """Add the options that cut out a box, polygons or the land, and average over them."""
    add = parser.add_argument_group("region").add_argument
    add("--lon", nargs=2, type=float, metavar=("WEST", "EAST"), help="a box, in either convention")
    add("--lat", nargs=2, type=float, metavar=("SOUTH", "NORTH"), help="a box")
    add("--within", metavar="FILE", help="polygons, or a mask or fraction on the grid")
    add(
        "--where",
        nargs="+",
        action="extend",
        type=_parse_assignment,
        metavar="COLUMN=VALUE",
        help="the features to take from the polygons of --within, or else of --regions",
    )
    add("--land", nargs="?", const=True, metavar="FILE", help="land only; FILE is a land fraction")
    add("--area-average", action="store_true", help="one series for the region, in place of a map")


def _add_index(parser: argparse.ArgumentParser, *, trend: bool) -> None:
    """Add the options that form the samples: the season, the statistic, blocks and windows."""
    add = parser.add_argument_group("index").add_argument
    add(
        "--season",
        nargs="+",
        metavar="MONTHS",
        help="initials such as DJF, or month numbers; default: all in the files",
    )
    add(
        "--statistic",
        choices=STATISTICS,
        default=STATISTICS[0],
        help="block extremes, or each season's mean or total; default: %(default)s",
    )
    add(
        "--block-days",
        type=_parse_block_days,
        default=None if trend else UnstatedDays(WEEK_DAYS),
        metavar="N|season",
        help="season gives one block a season, 0 the samples as they are; default: "
        + (
            "season for daily data, and 7 with --distribution gpd"
            if trend
            else "7, or season with --distribution; annual values stay as they are"
        ),
    )
    add("--average-days", type=int, metavar="N", help="first take a running mean of daily means")
    add("--sum-days", type=int, metavar="N", help="first take a running total, as in Rx5day")
    add("--months", type=int, metavar="N", help="of a mean or total, which end with the season")


def _parse_assignment(text: str) -> tuple[str, str]:
    """Split an option's value, written as NAME=VALUE, into the name and the value."""
    name, sign, value = text.partition("=")
    if not (name and sign):
        raise argparse.ArgumentTypeError(f"{text!r} is not written as NAME=VALUE")
    return name, value


def _parse_driver(text: str) -> tuple[str, float]:
    """Parse an item of --drivers, such as nino=1.4, into a name and a number."""
    name, _, value = text.rpartition("=")
    if name:
        with contextlib.suppress(ValueError):
            return name, float(value)
    raise argparse.ArgumentTypeError(f"{text!r} is not written as nino=1.4")


def _add_reading(parser: argparse.ArgumentParser, prefix: str = "", title: str = "") -> None:
    """Add the options that override what files declare, with ``prefix`` before each name."""
    group = parser.add_argument_group(title or "reading: what the files do not say, or say wrongly")

    def add(*names: str, **settings: Any) -> None:
        """Add one option to the group, with the prefix before each of its names."""
        per_covariate = _SEVERAL if prefix == "covariate-" else {}
        group.add_argument(*(f"--{prefix}{name}" for name in names), **per_covariate | settings)

    add("variable", "column", metavar="NAME", help="or a column's position, counted from 0")
    add("units", metavar="UNITS", help="of the values once they are scaled, such as degC")
    add("scale", type=float, metavar="FACTOR", help="multiplies the numbers: 0.1 for tenths")
    add("missing", metavar="CODE", help="numbers or words that mark a gap", **_SEVERAL)
    add("skip-rows", type=int, metavar="N", help="lines at the top of a text file to pass over")


def _add_dimensions(parser: argparse.ArgumentParser) -> None:
    """Add the options that name the dimensions of time, members and space."""
    add = parser.add_argument_group("dimensions").add_argument
    add("--time-dim", metavar="DIM", help="default: detected")
    add("--member-dim", nargs="+", metavar="DIM", help="default: detected")
    add("--space-dims", nargs="*", metavar="DIM", help="default: detected")


def _add_trend(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``xeea trend`` alone: the covariates, the warming and the fitted law."""
    add = parser.add_argument_group("trend").add_argument
    add(
        "--covariate", required=True, metavar="FILE", help="one each, the warming first", **_SEVERAL
    )
    _add_reading(parser, "covariate-", "reading the covariates: one value each, but codes for all")
    add(
        "--covariate-season",
        metavar="MONTHS",
        help='for each covariate, the season whose mean it is, such as DJF, or "" for the year',
        **_SEVERAL,
    )
    add("--change", choices=CHANGES, required=True, help="shift for heat, scale for rain")
    add("--warming", type=float, required=True, help="factual less counterfactual covariate")
    add(
        "--drivers",
        type=_parse_driver,
        metavar="NAME=VALUE",
        help="the same for further covariates; with --warming 0, their effect alone",
        **_SEVERAL,
    )
    add("--year", type=int, help="of the event; default: the record's last")
    add("--ahead", type=float, default=0.0, help=f"added to the factual covariate; {_SHOW_DEFAULT}")
    add("--smooth", type=int, default=4, metavar="YEARS", help=f"of the warming; {_SHOW_DEFAULT}")
    add("--distribution", choices=DISTRIBUTIONS, help="default: gev, or gpd for several a year")
    add("--shape-prior", type=float, metavar="SD", help=_SHAPE_PRIOR_HELP)
    add(
        "--include-event",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether the event's year is in the fit",
    )


def _add_method(parser: argparse.ArgumentParser, *, trend: bool) -> None:
    """Add the options for the event, the regions, the weights, the tail and the bootstrap."""
    defaults = Settings()
    group = parser.add_argument_group("method")
    add_event = group.add_mutually_exclusive_group().add_argument
    add_event(
        "--return-period",
        nargs="+",
        type=float,
        metavar="YEARS",
        help="in the counterfactual world",
    )
    add_event(
        "--return-period-factual",
        nargs="+",
        type=float,
        metavar="YEARS",
        help="in the factual world",
    )
    add_event(
        "--event",
        nargs="+",
        metavar="LEVEL",
        help="levels in the factual world's units, or a file with a field",
    )
    add = group.add_argument
    add(
        "--regions",
        metavar="N|FILE",
        help="a number to find, or a file of labels or polygons; default: each cell alone",
    )
    add("--contiguous", action="store_true", help="find each region in one piece")
    weight_names = WEIGHTS[:2] if trend else WEIGHTS  # optimal weights need two worlds
    add(
        "--weights",
        default=defaults.weights,
        metavar="NAME|FILE",
        help=f"{', '.join(weight_names)} or a file; {_SHOW_DEFAULT}",
    )
    if not trend:
        advice = "scale suits rain, and shift temperature"
        add("--method", choices=METHODS, default=defaults.method, help=f"{advice}; {_SHOW_DEFAULT}")
        add("--distribution", choices=DISTRIBUTIONS, help="a law for one value a year, such as gev")
        add("--year", type=int, help="let the factual world drift, and answer for this year")
        add("--shape-prior", type=float, metavar="SD", help=_SHAPE_PRIOR_HELP)
        add("--paired", action="store_true", help="the worlds share their weather")
    add("--quantile", type=float, default=defaults.quantile, metavar="Q", help=_SHOW_DEFAULT)
    add(
        "--tail",
        choices=TAILS,
        default=defaults.tail,
        help=f"lower takes block minima; {_SHOW_DEFAULT}",
    )
    add(
        "--n-boot",
        type=int,
        default=defaults.n_boot,
        metavar="N",
        help=f"0 leaves the intervals out; {_SHOW_DEFAULT}",
    )
    add(
        "--confidence", type=float, default=defaults.confidence, metavar="LEVEL", help=_SHOW_DEFAULT
    )
    add("--interval", choices=INTERVALS, default=defaults.interval, help=_SHOW_DEFAULT)
    add("--seed", type=int, default=defaults.seed, metavar="N", help=_SHOW_DEFAULT)


def _add_output(parser: argparse.ArgumentParser) -> None:
    """Add the options for outputs and computing."""
    add = parser.add_argument_group("output").add_argument
    add("--output", type=Path, metavar="FILE", help="NetCDF, or Zarr if it ends in .zarr")
    add("--csv", type=Path, metavar="FILE", help="also write the table of regions")
    add("--report", type=Path, metavar="FILE", help="also write the HTML report")
    add("--note", metavar="TEXT", help="shown on every plot and report of the result")
    add("--quiet", action="store_true", help="no progress and no table; flags are still shown")
    _add_computing(parser)


def _add_computing(parser: argparse.ArgumentParser) -> None:
    """Add the options that start a local dask cluster or connect to a running one."""
    group = parser.add_argument_group("computing")
    add_exclusive = group.add_mutually_exclusive_group().add_argument
    add_exclusive(
        "--workers",
        type=int,
        metavar="N",
        help="start a local cluster of N processes; default: threads",
    )
    add_exclusive("--scheduler", metavar="ADDRESS", help="use a running dask.distributed cluster")
    group.add_argument(
        "--memory-limit", default="auto", metavar="SIZE", help="for each of --workers, such as 3GB"
    )
