"""What a mask's values mean, by what it says that it is: a fraction, labels, or a share of sea."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._grids.grid import Grid
from xeea._grids.grid_layout import GridLayout, grid_of
from xeea._grids.overlap.shared_areas import overlap_with_polygons
from xeea._numerics.arrays import Floats, Mask
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._regions.land import land as packaged_land
from xeea._warnings import warn

_MAX_FRACTION = 1.001  # 1, and what rounding may add
# These match whole words of a name or of a flag's meaning, in lower case.
_LAND = r"land|sftlf|lsm|landfrac|frland"
_SEA = r"seas?|oceans?|water|sftof|ocnfrac|frocean|(sea|ocean|water)(mask|frac\w*)"
_WET_CELLS = r"wet|tmask(util)?"  # the names under which MOM and NEMO mark the sea with 1
# A legend in a mask's text, as in "0 if land, 1 if ocean" or in "land=1 sea=0".
_SURFACE = r"(?<![-/])\b(?P<surface>land|seas?|oceans?|water)\b(?![-/])"
_DIGIT = r"(?<![-\w./])(?P<digit>[012])(?:\.0*)?(?![-\w/]|\.\d)"
_LEGEND_FORMS = (
    rf"{_DIGIT}(?: ?[=:] ?| (?:-|if|for|is|over|on|means|indicates) (?:the )?){_SURFACE}",
    rf"{_SURFACE}(?: ?[=:] ?| is | ?\((?=\d\))){_DIGIT}",
)
_SHARE = r"frac\w*|masks?|percent\w*|share|proportion|cover\w*"
_OUTSIDE = (
    r"no|non|not|none|out|outside|false|off|background|missing|nodata|fill|undefined|unassigned|"
    r"invalid|excluded?"
)
# A mask is compared with the coasts at so many places: at least, to be sure, and at most.
_MIN_PLACES, _MAX_PLACES = 100, 2000
_CLOSE, _LIKELY = 0.8, 0.5  # correlations with the land


class _Flag(NamedTuple):
    """One of the meanings that a mask's CF attributes list, and the cells that have it."""

    meaning: str
    cells: Mask
    number: float


def region_fractions(mask: xr.DataArray, role: str = "within") -> Floats:
    """How much of each cell a mask puts in the region, from 0 to 1. Labels mean their union."""
    values, flags = _values_and_flags(mask)
    is_labelled = bool(flags) or mask.attrs.get("standard_name") == "region"
    labels = np.unique(values[np.isfinite(values)])
    if mask.dtype == bool or not is_labelled or (labels != labels.round()).any():
        return _as_fractions(values, mask, role)
    meaning_of_zero = next((flag.meaning for flag in flags if flag.number == 0), "")
    is_binary = set(labels) <= {0, 1}
    if is_binary and _has_word(meaning_of_zero, f"{_OUTSIDE}|{_LAND}|{_SEA}") and len(flags) == 2:
        return _as_fractions(values, mask, role)
    if flags:
        inside = np.any([flag.cells for flag in flags if not _says_outside(flag.meaning)], axis=0)
    else:
        inside = np.isfinite(values)
    # Arithmetic keeps attributes, so 0 and 1 may be what is left of a comparison.
    has_gaps, lists_others = not inside.all(), {flag.number for flag in flags} != {0, 1}
    zero_is_doubtful = not has_gaps or (is_binary and len(labels) == 2 and lists_others)
    if (inside & (values == 0)).any() and zero_is_doubtful:
        if is_binary and not (flags or has_gaps):
            return _as_fractions(values, mask, role)
        raise InputError(
            f"{role} says that it holds labels, but it is unclear whether its 0 is a region or the "
            "outside. Give the cells that are meant as True: mask == 1, or mask.notnull()."
        )
    return np.asarray(inside * np.ones(values.shape))


def land_fractions(mask: xr.DataArray) -> Floats:
    """How much of each cell is land, from 0 to 1, by a mask of the land or of the sea."""
    values, flags = _values_and_flags(mask)
    is_whole = (np.nan_to_num(values, posinf=0) % 1 == 0).all()
    if flags and mask.dtype != bool and is_whole:
        land = [flag.cells for flag in flags if _says_land(flag.meaning)]
        sea = [flag.cells for flag in flags if _has_word(flag.meaning, _SEA)]
        if land or sea:
            is_land = np.any(land, axis=0) if land else np.isfinite(values) & ~np.any(sea, axis=0)
            return _checked_against_coasts(np.asarray(is_land, float), mask)
    # regionmask labels the land 0, and leaves the sea missing.
    has_gaps_or_one_label = np.isnan(values).any() or (bool(flags) and not values.any())
    if mask.attrs.get("standard_name") == "region" and has_gaps_or_one_label:
        return _checked_against_coasts(region_fractions(mask, "land"), mask)
    legend = _read_legend(mask)
    if 2 in legend and (values == 2).any() and np.isin(values, list(legend)).all():
        is_land = np.isin(values, [number for number in legend if legend[number]])
        return _checked_against_coasts(is_land.astype(float), mask)
    fractions = _as_fractions(values, mask, "land")
    if not _says_sea(mask, legend):
        return _checked_against_coasts(fractions, mask)
    # Arithmetic keeps names, so a share of sea may have been turned into one of land already.
    agreement, n_places = _agreement_with_coasts(fractions, grid_of(mask))
    if agreement > _CLOSE and n_places >= _MIN_PLACES:
        return fractions
    if agreement > _LIKELY or (mask.dtype == bool and agreement > -_LIKELY):
        raise InputError(
            "land says that it is a share of sea, but its values may be those of the land. Give "
            "the share of land without that name and its attributes: .drop_attrs().rename('land')."
        )
    return 1 - fractions


def _values_and_flags(mask: xr.DataArray) -> tuple[Floats, list[_Flag]]:
    """A mask's values with their gaps marked, and the flags that its attributes list."""
    values = mark_invalid(mask.values.astype(float))
    meanings = str(mask.attrs.get("flag_meanings", "")).split()
    are_bits = "flag_values" not in mask.attrs
    listed = mask.attrs.get("flag_masks" if are_bits else "flag_values", ())
    words = re.findall(r"-?\d+\.?\d*", listed) if isinstance(listed, str) else listed
    numbers = np.ravel(np.array(words, float)).tolist()
    meanings = meanings if len(meanings) == len(numbers) else [""] * len(numbers)
    whole = np.nan_to_num(values, posinf=0).astype(int)
    return values, [
        _Flag(meaning, whole & int(number) > 0 if are_bits else values == number, number)
        for meaning, number in zip(meanings, numbers, strict=True)
    ]


def _has_word(text: object, pattern: str) -> bool:
    """Whether a pattern matches a whole word of a name, whose words any sign may separate."""
    words = re.split(r"[\W_]+", str(text).lower())
    return any(re.fullmatch(pattern, word) for word in words)


def _says_outside(meaning: str) -> bool:
    """Whether a flag's meaning is that of no region. In capitals, "NO" is Norway."""
    return not (meaning.isupper() and len(meaning) < 4) and _has_word(meaning, _OUTSIDE)


def _says_land(meaning: str) -> bool:
    """Whether a flag's meaning is land, and not such as "no_land"."""
    return _has_word(meaning, _LAND) and not re.search(r"(^|_)no[nt]?_land", meaning.lower())


def _read_legend(mask: xr.DataArray) -> dict[int, bool]:
    """Whether each number stands for land, by text in a mask's attributes such as "1 is sea"."""
    for key in ("long_name", "description", "comment", "units"):
        text = " ".join(str(mask.attrs.get(key, "")).lower().split())
        legends = [
            {int(entry["digit"]): entry["surface"] == "land" for entry in re.finditer(form, text)}
            for form in _LEGEND_FORMS
        ]
        if any(legends):
            return max(legends, key=len)
    return {}


def _says_sea(mask: xr.DataArray, legend: dict[int, bool]) -> bool:
    """Whether a mask is a share of sea, by its legend or its first name that has land or sea."""
    if 1 in legend:
        return not legend[1]
    if 0 in legend:
        return legend[0]
    for name in (mask.attrs.get("standard_name"), mask.attrs.get("long_name"), mask.name):
        if _has_word(name, _LAND):
            return False
        if _has_word(name, _SEA):
            return _has_word(name, _SHARE) or bool(re.fullmatch(_SEA, str(name).lower()))
    return bool(re.fullmatch(_WET_CELLS, str(mask.name)))


def _checked_against_coasts(fractions: Floats, mask: xr.DataArray) -> Floats:
    """Return shares of land, with a warning if they are high where the sea is."""
    if fractions.size >= _MIN_PLACES:
        agreement, _ = _agreement_with_coasts(fractions, grid_of(mask))
        if agreement < -_CLOSE:
            warn(
                "land is high over the sea and low over the land, so the sea is what counts. If "
                "it is a share of water, give it the standard_name 'sea_area_fraction'."
            )
    return fractions


def _agreement_with_coasts(fractions: Floats, grid: Grid) -> tuple[float, int]:
    """How a mask correlates with the packaged land, and at how many places; 0 if unknown."""
    positions = grid.positions()
    try:
        require_extra("shapely", "shapes", "The land")
    except ImportError:  # a mask needs no extra, so it then goes unchecked
        return 0.0, 0
    if not positions:
        return 0.0, 0
    ordered = xr.Variable(grid.data.dims, fractions).transpose(*grid.dims, ...).values
    places = np.linspace(0, grid.size - 1, min(grid.size, _MAX_PLACES)).astype(int)
    shares = ordered.reshape(grid.size, -1)[places, 0]
    stations = GridLayout("stations", *(np.ravel(degrees)[places] for degrees in positions))
    on_land = overlap_with_polygons(stations, [packaged_land()]).shared.toarray()[0]
    if not (np.ptp(shares) and np.ptp(on_land)):
        return 0.0, 0
    return float(np.corrcoef(shares, on_land)[0, 1]), len(places)


def _as_fractions(values: Floats, mask: xr.DataArray, role: str) -> Floats:
    """A mask, fraction or percentage as values from 0 to 1, with 0 where it is missing."""
    values = np.where(np.isnan(values), 0, values)
    smallest, largest = values.min(), values.max()
    says_percent = str(mask.attrs.get("units")).strip().lower() in ("%", "percent")
    # Numbered regions must not pass for percentages, nor a fraction for one by its label alone.
    percent_above = _MAX_FRACTION if role == "land" else 99.9
    is_percent = (says_percent and largest != 1) or largest > percent_above
    is_unlabelled_percent = is_percent and not says_percent
    are_classes = is_unlabelled_percent and largest < 50 and (values == values.round()).all()
    if smallest < -1e-3 or largest > _MAX_FRACTION * (100 if is_percent else 1) or are_classes:
        raise InputError(
            f"{role} runs from {smallest:g} to {largest:g}, which is no mask, fraction or "
            "percentage. For one of several numbered regions, give mask == number; for "
            "percentages, give the mask itself the attribute units='%'."
        )
    return np.asarray((values / (100 if is_percent else 1)).clip(0, 1))
