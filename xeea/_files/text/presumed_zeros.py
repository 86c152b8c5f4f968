"""Tell a station's dry days from the zeros that its archive wrote where nothing was reported."""

import re
from pathlib import Path

import numpy as np

from xeea._files.text.format_declarations import Column, ParsedFile
from xeea._numerics.arrays import Floats, Mask
from xeea._warnings import warn

# Many stations report only the days with rain, so a shorter silence is most likely a dry spell.
_SILENT_DAYS = 30
# By the ending of the name of a column of flags, those that mark a 0 as presumed. They keep their
# meaning in a table that was cut from a download. GHCN-Daily's P, "missing presumed zero", is the
# first of several flags. GSOD's stand alone: I for no report, and H for a 0 though rain was seen.
_PRESUMED_FLAGS = {"mflag": "P", "attributes": "P(,.*)?|[HI]"}


def _flagged_as_presumed(column: Column, parsed: ParsedFile) -> Mask:
    """Mark the cells of a column whose measurement flag says that nothing was measured."""
    for flags in parsed.columns:
        name, _, ending = flags.name.lower().replace(" ", "_").rpartition("_")
        if (
            name == column.name.lower()
            and ending in _PRESUMED_FLAGS
            and len(flags.cells) == len(column.cells)
        ):
            pattern = _PRESUMED_FLAGS[ending]
            marked = [cell for cell in flags.cells.unique() if re.fullmatch(pattern, cell)]
            return np.asarray(flags.cells.isin(marked))
    return np.zeros(len(column.cells), bool)


def without_presumed_zeros(
    values: Floats, column: Column, parsed: ParsedFile, path: Path
) -> Floats:
    """Turn long runs of zeros flagged as unreported into NaN, and warn of every flagged zero."""
    is_presumed = _flagged_as_presumed(column, parsed) & (values == 0)
    if not is_presumed.any():
        return values
    in_order = np.argsort(column.timestamps, kind="stable")
    in_order = in_order[~np.isnan(values[in_order])]
    # Each real report starts a new run.
    runs = np.cumsum(~is_presumed[in_order])
    is_gap = np.zeros(len(values), bool)
    is_gap[in_order] = np.bincount(runs, is_presumed[in_order])[runs] >= _SILENT_DAYS
    is_gap &= is_presumed
    n_gaps, n_kept = int(is_gap.sum()), int((is_presumed & ~is_gap).sum())
    outcomes = []
    if n_gaps:
        outcomes.append(
            f"{n_gaps:,} lie in runs of {_SILENT_DAYS} days or more, and are read as gaps"
        )
    if n_kept:
        outcomes.append(f"{n_kept:,} lie in short runs and stay 0, so totals may be too low")
    warn(
        f"'{path}' flags {n_gaps + n_kept:,} zeros of {column.name} as unreported or presumed: "
        f"{'; '.join(outcomes)}."
    )
    return np.where(is_gap, np.nan, values)
