"""The settings of a call, as one frozen and validated object."""

import numbers
import os
import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._input import limits
from xeea._numerics.recipe import CHANGES, Recipe

SEPARATE_METHODS = (
    "mgpd",
    "projected",
    "aggregate",
    "pooled",
    "empirical",
)  # a tail for each world
METHODS = (*SEPARATE_METHODS, *CHANGES)
WEIGHTS = ("equal", "area", "optimal", "optimal_in_sample")
INTERVALS = ("guarded", "expanded", "percentile")
DISTRIBUTIONS = ("gev", "gumbel", "normal", "lognormal", "gpd")
GROUPS = ("observations", "models", "synthesis")  # the combined rows of a synthesis
TAILS = ("upper", "lower")
_LARGEST = 1e19  # above any seed


class Polygons(Protocol):
    """A GeoDataFrame, a GeoSeries or a shapely geometry."""

    @property
    def __geo_interface__(self) -> Any: ...


Dims = Hashable | Sequence[Hashable] | None
Regions = int | xr.DataArray | xr.Dataset | str | os.PathLike[str] | Polygons | None


@dataclass(frozen=True, kw_only=True)
class Settings(Recipe):
    """The recipe of the numerics, with how to read the input."""

    samples_per_year: float | None = None
    contiguous: bool = False
    time_dim: Hashable | None = None
    member_dim: Dims = None
    space_dims: Dims = None

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        one_of("interval", self.interval, INTERVALS)
        one_of("tail", self.tail, TAILS)
        one_of("paired", self.paired, (False, True))
        one_of("contiguous", self.contiguous, (False, True))
        plain = {
            "quantile": fraction("quantile", self.quantile, 0.9),
            "confidence": fraction("confidence", self.confidence, 0.95),
            "n_boot": whole_number("n_boot", self.n_boot, least=0),
            "seed": whole_number("seed", self.seed, least=0),
            "paired": bool(self.paired),
            "contiguous": bool(self.contiguous),
            "return_periods": tuple(positive("return_period", x) for x in self.return_periods),
        }
        if self.samples_per_year is not None:
            plain["samples_per_year"] = positive("samples_per_year", self.samples_per_year)
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if self.seed >= 2**63:
            raise InputError("seed must be below 2**63, so that a file can record it.")
        limits.require(
            self.n_boot,
            limits.REPLICATES,
            "replicates",
            300.0 * self.n_boot,
            "Lower n_boot: 1,000 to 10,000 are enough for an interval.",
        )


def weights_name(weights: object) -> str:
    """The kind of weights: one of the names, or "given" for anything that should be a map."""
    if not isinstance(weights, str):
        return "given"
    one_of("weights", weights, WEIGHTS, shown=(*WEIGHTS, "a DataArray"))
    return weights


def one_of(name: str, value: Any, valid: tuple[Any, ...], shown: tuple[Any, ...] = ()) -> None:
    """Refuse anything but one of the valid choices."""
    if not (np.isscalar(value) and value in valid):
        choices = ", ".join(str(choice) for choice in shown or valid)
        given = repr(value) if np.isscalar(value) else f"a {type(value).__name__}"
        raise InputError(f"{name} cannot be {given}. Choose one of: {choices}.")


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and abs(value) <= sys.float_info.max


def _shown(value: Any) -> str:
    # Python refuses to write out a whole number of thousands of digits.
    return "too large" if isinstance(value, int) and abs(value) > 10**40 else repr(value)


def check_size(name: str, value: Any) -> None:
    """Refuse a number so large that sums and plots of it overflow."""
    if isinstance(value, int | float) and _LARGEST < abs(value) != np.inf:
        raise InputError(f"{name} is too large to mean anything. Give a number below {_LARGEST:g}.")


def fraction(name: str, value: Any, example: float) -> float:
    """A number strictly between 0 and 1."""
    if not (_is_number(value) and 0 < value < 1):
        raise InputError(
            f"{name} must lie between 0 and 1, such as {example}, but is {_shown(value)}."
        )
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above 0."""
    if not (_is_number(value) and value > 0):
        raise InputError(f"{name} must be a finite number above 0, but is {_shown(value)}.")
    return float(value)


def finite(name: str, value: Any) -> float:
    """A finite number."""
    if not _is_number(value):
        raise InputError(f"{name} must be a finite number, but is {_shown(value)}.")
    return float(value)


def whole_number(name: str, value: Any, *, least: int) -> int:
    """An integer of at least some size."""
    if not (isinstance(value, numbers.Integral) and _is_number(value) and int(value) >= least):
        raise InputError(
            f"{name} must be a whole number of at least {least}, but is {_shown(value)}."
        )
    return int(value)


def one_or_several(name: str, value: Any) -> tuple[list[Any], bool]:
    """A scalar or a flat list as a list, and whether it asks for a dimension."""
    array = np.asarray(value, dtype=object)
    if array.ndim > 1 or not array.size:
        raise InputError(f"{name} must be one number or a flat list of at least one.")
    items = array.reshape(-1).tolist()
    limits.require(
        len(items),
        limits.EVENTS,
        f"values of {name}",
        300e3 * len(items),
        "Ask for fewer at a time.",
    )
    if any(item in items[:index] for index, item in enumerate(items)):
        raise InputError(f"{name} holds a value twice: {items}. Give each once.")
    return items, array.ndim == 1


def check_source_names(names: list[Any]) -> None:
    """Refuse names that could not label a source."""
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.strip() or "\0" in name:
            raise InputError(f"a source is named {name!r}. Name each with some text.")
        if name.strip().lower() in GROUPS:
            raise InputError(f"the name {name!r} is reserved for a combined row. Choose another.")
        if name in seen:
            raise InputError(f"two sources are named {name!r}. Give each its own name.")
        seen.add(name)
