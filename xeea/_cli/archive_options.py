"""The options of ``xeea attribute --catalog``, and which others they need or rule out."""

import argparse
from pathlib import Path

DEFAULT_EXPERIMENTS = {"factual": "historical", "counterfactual": "hist-nat"}
# Without --catalog these are absent from the parsed options, so that no advice names them.
_DEFAULTS = {
    "period": None,
    "frequency": "day",
    "models": None,
    "members": None,
    "regrid": None,
    "cache": None,
    "dry_run": False,
}
_OWN_LABELS = "every model's files are read as they are labelled"
_FOR_FILES_ONLY = {
    "member_per_file": "the archive names the members",
    **dict.fromkeys(("time_dim", "member_dim", "space_dims"), "each model's are detected"),
    **{f"{world}_period": "give --period, for both worlds" for world in DEFAULT_EXPERIMENTS},
    **{f"{world}_variable": "give --variable, for both worlds" for world in DEFAULT_EXPERIMENTS},
    **{
        f"{prefix}{name}": _OWN_LABELS
        for prefix in ("", "factual_", "counterfactual_")
        for name in ("units", "scale", "missing", "skip_rows")
    },
}
_EVENTS = ("return_period", "return_period_factual", "event")
_FILE_SUFFIXES = (".nc", ".nc4", ".zarr", ".csv", ".txt")


def add_archive_options(parser: argparse.ArgumentParser) -> None:
    """Add --catalog, and the options that choose, regrid and cache an archive's models."""
    add = parser.add_argument_group(
        "every model of an archive", argument_default=argparse.SUPPRESS
    ).add_argument
    add(
        "--catalog",
        "--catalogue",
        nargs="+",
        action="extend",
        metavar="SOURCE",
        help="an intake-esm catalogue's JSON, or folders or patterns of CMIP's files",
    )
    add("--period", nargs=2, metavar=("START", "END"), help="years or dates, both included")
    add("--frequency", metavar="NAME", help="or a table, such as Omon; default: day")
    add("--models", nargs="+", action="extend", metavar="NAME", help="default: all")
    add("--members", type=int, metavar="N", help="the most to take of each model; default: all")
    add(
        "--regrid",
        metavar="DEGREES|FILE",
        help="put every model's days on one grid, before the extremes are taken",
    )
    add("--cache", type=Path, metavar="DIR", help="keep the block maxima there, for the next run")
    add(
        "--dry-run",
        action="store_true",
        help="list the models, members and files; read no values, and write nothing",
    )


def has_event(options: argparse.Namespace) -> bool:
    """Whether the options name an event, by its level or its return period."""
    return any(getattr(options, name) is not None for name in _EVENTS)


def finish_attribute_options(options: argparse.Namespace) -> str:
    """Fill in an archive's defaults, and say which options clash or are missing; "" if none."""
    needed = ["factual", "counterfactual", "output"]
    if "catalog" in options:
        for name, default in _DEFAULTS.items():
            vars(options).setdefault(name, default)
        for world, experiment in DEFAULT_EXPERIMENTS.items():
            setattr(options, world, getattr(options, world) or [experiment])
        if clash := _clash_with_catalog(options):
            return clash
        needed = ["variable"] if options.dry_run else ["variable", "output"]
    elif "period" in options:
        return (
            "--period needs --catalog. For files, give --factual-period and --counterfactual-period"
        )
    elif stray := [name for name in _DEFAULTS if name in options]:
        return f"{_flag(stray[0])} needs --catalog"
    if missing := [_flag(name) for name in needed if getattr(options, name) is None]:
        instead = " (or --catalog, in place of the files)" if "--factual" in missing else ""
        return f"the following arguments are required: {', '.join(missing)}{instead}"
    if "output" in needed and not has_event(options):
        return f"one of the arguments {' '.join(map(_flag, _EVENTS))} is required"
    return ""


def _clash_with_catalog(options: argparse.Namespace) -> str:
    """Why an option makes no sense beside --catalog; "" if all do."""
    for name, reason in _FOR_FILES_ONLY.items():
        if (value := getattr(options, name)) is not None and value is not False:
            return f"{_flag(name)} does not go with --catalog: {reason}"
    for world, experiment in DEFAULT_EXPERIMENTS.items():
        for name in getattr(options, world):
            if name.lower().endswith(_FILE_SUFFIXES) or set(name) & set("/\\*"):
                return (
                    f"beside --catalog, --{world} names experiments, such as {experiment}, and "
                    f"{name!r} looks like a file"
                )
    if options.regrid is not None and options.area_average:
        return "--regrid does not go with --area-average, which averages each model's own cells"
    return ""


def _flag(name: str) -> str:
    """The flag of an option, given its name among the parsed options."""
    return f"--{name}".replace("_", "-")
