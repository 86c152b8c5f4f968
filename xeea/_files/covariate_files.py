"""Where each covariate lies and how to read it, from a command's options or a study's keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xeea._errors import InputError
from xeea._files.overrides import Overrides
from xeea._time.blocks import Season


@dataclass(frozen=True)
class CovariateFiles:
    """One covariate."""

    files: list[Path]
    variable: str | None
    overrides: Overrides
    season: Season = None  # whose mean is the covariate; by default, the year's


def _season(given: Season) -> Season:
    """Month numbers may come as one word, such as "12,1,2"."""
    parts = given.replace(",", " ").split() if isinstance(given, str) else []
    return [int(part) for part in parts] if parts and all(map(str.isdecimal, parts)) else given


def covariate_files(
    files: list[list[Path]], given: Mapping[str, Any], prefix: str
) -> list[CovariateFiles]:
    """Pair each covariate with its settings, which the user knows by ``prefix`` and their name.

    Each setting has one value for each covariate, but the codes of gaps hold for all.
    """

    def each(name: str) -> list[Any]:
        values = given.get(f"covariate_{name}")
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
    settings = zip(files, *map(each, names), strict=True)
    return [
        CovariateFiles(
            paths,
            None if variable is None else str(variable),
            Overrides.checked(units, scale, given.get("covariate_missing"), skip_rows),
            _season(season),
        )
        for paths, variable, units, scale, skip_rows, season in settings
    ]
