"""Pick the files that hold one variable, from among those of several."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from xeea._dimensions import holds_dates
from xeea._files.one_file import data_variable_names
from xeea._files.opening import Opener
from xeea._files.text.encodings_and_workbooks import is_text_file
from xeea._time.dates import as_dates


def files_with_variable(
    paths: Sequence[Path], variable: str | None, open_once: Opener
) -> list[Path]:
    """Leave out the files of other variables, if some hold this one.

    Files whose years lie beside the variable's may be its own under another name. They stay, to be
    refused when they are read, so that a record never loses years unnoticed.
    """
    if variable is None or len(paths) < 2 or any(map(is_text_file, paths)):
        return list(paths)
    groups: dict[tuple[str, ...], list[Path]] = {}
    for path in paths:
        names = data_variable_names(open_once(path))
        groups.setdefault((variable,) if variable in names else tuple(names), []).append(path)
    if len(groups) == 1 or (variable,) not in groups:
        return list(paths)
    years = {
        names: {year for path in group for year in _years_of(open_once(path))}
        for names, group in groups.items()
    }
    own = years.pop((variable,))
    others = (names for names, theirs in years.items() if not theirs or len(theirs & own) > 1)
    left_out = {path for names in others for path in groups[names]}
    return [path for path in paths if path not in left_out]


def _years_of(dataset: xr.Dataset) -> range:
    """The years from a file's first date to its last; none if it has no dates."""
    for coordinate in dataset.coords.values():
        if coordinate.ndim == 1 and coordinate.size and holds_dates(coordinate):
            ends = as_dates(coordinate.values[[0, -1]]).year
            return range(min(ends), max(ends) + 1)
    return range(0)
