"""Each covariate's files and how to read them, from a command's options or a study's keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xeea._errors import InputError
from xeea._files.overrides import Overrides
from xeea._time.blocks import SeasonArgument


@dataclass(frozen=True)
class CovariateFiles:
    """The files that hold one covariate, with the settings for reading them."""

    files: list[Path]
    variable: str | None
    overrides: Overrides
    season: SeasonArgument = (
        None  # the covariate is the mean over this season; by default, over the year
    )


def _split_month_numbers(season: SeasonArgument) -> SeasonArgument:
    """Turn a season written as "12,1,2" into a list of months; leave any other form as it is."""
    parts = season.replace(",", " ").split() if isinstance(season, str) else []
    return [int(part) for part in parts] if parts and all(map(str.isdecimal, parts)) else season


def covariate_files(
    files: list[list[Path]], options: Mapping[str, Any], prefix: str
) -> list[CovariateFiles]:
    """Pair each covariate's files with its reading options, such as ``covariate_units``.

    Each option has one value for each covariate, but the missing-value codes hold for all.
    ``prefix`` starts the options' names in error messages, as the user wrote them.
    """

    def per_covariate(name: str) -> list[Any]:
        """An option's value for each covariate, with None where it is absent or empty."""
        values = options.get(f"covariate_{name}")
        if values is None:
            return [None] * len(files)
        values = values if isinstance(values, list) else [values]
        if len(values) != len(files):
            key = prefix + (name.replace("_", "-") if prefix.startswith("-") else name)
            raise InputError(
                f"there are {len(files)} covariates and {len(values)} in {key}. Give one for "
                "each, in their order. A covariate in several files takes one quoted pattern."
            )
        return [None if value == "" else value for value in values]

    names = "variable", "units", "scale", "skip_rows", "season"
    settings = zip(files, *map(per_covariate, names), strict=True)
    return [
        CovariateFiles(
            paths,
            None if variable is None else str(variable),
            Overrides.validated(units, scale, options.get("covariate_missing"), skip_rows),
            _split_month_numbers(season),
        )
        for paths, variable, units, scale, skip_rows, season in settings
    ]
