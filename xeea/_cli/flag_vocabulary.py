"""The command's words for the advice in xeea's messages: its flags, in place of arguments."""

import argparse
import re
import shlex
from collections.abc import Iterable

from xeea._advice import READING_ARGUMENTS, WITHOUT_DIMENSION_NAMES, Vocabulary

_NOT_FLAGS = {"command", "file", "files", "result"}
# Advice that names one of xeea's functions, and the arguments that do the same in the command.
_PHRASES = {
    r"Give block_maxima the same": "Give the same",
    r"([Aa])pply(?: the same)? block_maxima to (both|each)( before joining( them)?)?": (
        r"\1pply block_days to \2"
    ),
    r"block_maxima\((average_days=\d+)\)": r"\1",
    r'block_maxima\("season"\)': "block_days='season'",
    r"Use block_maxima first": "Raise block_days",
    r"Give blocks of 1 day": "Give block_days=1",
    r"Use select_box first": "Give lon and lat",
    r"Cut it with select_box, .*?, which remember it": "Give lon, lat or within",
    r"Use attribute_trend": "Use xeea trend",
    r"with season_mean\b": "with statistic='mean'",
    r"area_average\(within=\.\.\.\)": "--within with --area-average",
    r"as a DataArray for weights": "in a file, as --weights",
    r"or drivers for": "or --drivers for",
    r"hundredths with scale=": "hundredths with covariate_scale=",
    r"give mask == number": "save mask == number as a file of its own",
    r"leave paired=False": "leave paired out",
    r"; the status from fit_gpd\(\) says why a cell is not": "",
    r"Look at plot_return_levels": "Look at the return levels in the report",
}
# The same for an archive, where the command has --regrid and --dry-run.
_ARCHIVE_PHRASES = {
    r"before taking extremes, as with tree\.eea\.regrid\(([\d.]+)\), or give polygons as regions": (
        r"with --regrid, as in --regrid \1, or give polygons as --regions"
    ),
    r"with tree\.eea\.regrid\b": "with --regrid FILE",
    r"Put one on the other's grid first, with counterfactual\.eea\.regrid\(factual\)": (
        "Put both on one with --regrid"
    ),
    r"Put it on the data's grid first, with \.eea\.regrid\(data\)": (
        "Put the models on its grid with --regrid FILE"
    ),
    r"use \.eea\.regrid on the data": "use --regrid",
    r"\bbut like is\b": "but --regrid is",
    r"\b(of|in) like\b": r"\1 --regrid's file",
    r"find_worlds lists every file; check": "Check",
    r"; to choose them by name, filter the table of find_worlds": "",
    r"open each world with open_world": "name each world's files without --catalog",
}


def command_vocabulary(options: argparse.Namespace) -> Vocabulary:
    """How to reword advice for the subcommand being run, with its flags in place of arguments."""
    names = {*vars(options), *(["column"] if "variable" in options else [])} - _NOT_FLAGS
    phrases = _PHRASES | _ARCHIVE_PHRASES if "catalog" in options else _PHRASES
    return Vocabulary(names=_flags(names), assignment=_with_value, phrases=phrases, is_python=False)


def world_vocabulary(prefix: str) -> Vocabulary:
    """How to reword advice with one world's own flags, for a prefix such as ``"factual_"``."""
    names = _flags(("units", "scale", "missing", "skip_rows"), prefix)
    return Vocabulary(names=names, assignment=_with_value)


def covariate_vocabulary() -> Vocabulary:
    """How to reword advice on reading a covariate, with flags such as --covariate-units.

    The flags for the record do not reach a covariate.
    """
    names = _flags((*READING_ARGUMENTS, "season"), "covariate_")
    return Vocabulary(names=names, assignment=_with_value, alternatives=WITHOUT_DIMENSION_NAMES)


def _flags(names: Iterable[str], prefix: str = "") -> dict[str, str]:
    """The flag of each argument, by the argument's name."""
    return {name: f"--{prefix}{name}".replace("_", "-") for name in names}


def _with_value(flag: str, value: str) -> str:
    """A flag with a value as it is typed in a shell, given the value as Python spells it."""
    if value in ("True", "False"):
        return flag if value == "True" else f"--no-{flag[2:]}"
    if re.fullmatch(r"-[\d.]+e.*", value):  # which argparse would take for a flag
        return f"{flag}={value}"
    items = re.findall(r"""'.*?'|".*?"|[^\s,\[\]()]+""", value)
    return " ".join([flag, *(shlex.quote(item.strip("'\"")) for item in items)])
