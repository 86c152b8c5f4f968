"""The settings of a call as one frozen, validated object, and the valid choices and names."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import xarray as xr

from xeea._errors import InputError
from xeea._numerics.fit_settings import CHANGES, FitSettings
from xeea._settings import limits
from xeea._settings.validation import (
    require_fraction,
    require_one_of,
    require_positive,
    require_whole_number,
)

# The methods that fit a tail for each world.
SEPARATE_METHODS = ("mgpd", "projected", "aggregate", "pooled", "empirical")
METHODS = (*SEPARATE_METHODS, *CHANGES)
WEIGHTS = ("equal", "area", "optimal", "optimal_in_sample")
INTERVALS = ("guarded", "expanded", "percentile")
ANNUAL_LAWS = ("gev", "gumbel", "normal", "lognormal")
DISTRIBUTIONS = (*ANNUAL_LAWS, "gpd")
TAILS = ("upper", "lower")
COMBINED_ROWS = ("observations", "models", "synthesis")  # the combined rows of a synthesis


class GeoInterface(Protocol):
    """A GeoDataFrame, a GeoSeries or a shapely geometry."""

    @property
    def __geo_interface__(self) -> Mapping[str, object]: ...


# An argument that names dimensions: one name, several, or None to detect them.
Dims = Hashable | Sequence[Hashable] | None
# The ``regions`` argument: a number of clusters, a map of labels, a file or polygons.
RegionsArgument = int | xr.DataArray | xr.Dataset | str | os.PathLike[str] | GeoInterface | None


@dataclass(frozen=True, kw_only=True)
class Settings(FitSettings):
    """The validated settings of a call: how to fit, and how to read the input's dimensions."""

    samples_per_year: float | None = None
    contiguous: bool = False
    time_dim: Hashable | None = None
    member_dim: Dims = None
    space_dims: Dims = None

    def __post_init__(self) -> None:
        require_one_of("method", self.method, METHODS)
        require_one_of("interval", self.interval, INTERVALS)
        require_one_of("tail", self.tail, TAILS)
        require_one_of("paired", self.paired, (False, True))
        require_one_of("contiguous", self.contiguous, (False, True))
        self._check_law()
        validated = {
            "quantile": require_fraction("quantile", self.quantile, 0.9),
            "confidence": require_fraction("confidence", self.confidence, 0.95),
            "n_boot": require_whole_number("n_boot", self.n_boot, least=0),
            "seed": require_whole_number("seed", self.seed, least=0),
            "paired": bool(self.paired),
            "contiguous": bool(self.contiguous),
            "return_periods": tuple(
                require_positive("return_period", period) for period in self.return_periods
            ),
        }
        if self.samples_per_year is not None:
            validated["samples_per_year"] = require_positive(
                "samples_per_year", self.samples_per_year
            )
        if self.year is not None:
            validated["year"] = require_whole_number("year", self.year, least=0)
        if self.shape_prior is not None:
            validated["shape_prior"] = require_positive("shape_prior", self.shape_prior)
        for name, value in validated.items():
            object.__setattr__(self, name, value)
        if self.seed >= 2**63:
            raise InputError("seed must be below 2**63, so that a file can record it.")
        limits.enforce(
            self.n_boot,
            limits.REPLICATES,
            "replicates",
            300.0 * self.n_boot,
            "Lower n_boot: 1,000 to 10,000 are enough for an interval.",
        )

    def _check_law(self) -> None:
        """Refuse an annual law, a prior or a year that does not go with the method."""
        if self.distribution is not None:
            require_one_of("distribution", self.distribution, DISTRIBUTIONS)
        if self.distribution == "gpd":  # as in a trend, it names the tail
            object.__setattr__(self, "distribution", None)
        if self.distribution is not None and self.method == "empirical":
            raise InputError(
                "method='empirical' counts events, and fits no law. Leave out distribution or "
                "method."
            )
        if self.distribution == "lognormal" and self.method == "shift":
            raise InputError("a lognormal law can only scale. Use method='scale', or another law.")
        if self.shape_prior is not None and self.distribution != "gev":
            raise InputError(
                "shape_prior acts on the GEV's shape. Leave it out, or pass distribution='gev'."
            )
        if self.year is not None and self.method not in CHANGES:
            raise InputError(
                f"year lets the factual world drift from the counterfactual, which method="
                f"{self.method!r} cannot describe. Use method='shift' for temperature, or "
                "method='scale' for rain."
            )


def weights_name(weights: object) -> str:
    """Validate the ``weights`` argument and return its name, or "given" if it is not text.

    Anything but text should be a map of weights.
    """
    if not isinstance(weights, str):
        return "given"
    require_one_of("weights", weights, WEIGHTS, shown=(*WEIGHTS, "a DataArray"))
    return weights


def check_source_names(names: Sequence[object]) -> None:
    """Refuse names for the sources of a synthesis that are blank, reserved or repeated."""
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.strip() or "\0" in name:
            raise InputError(f"a source is named {name!r}. Name each with some text.")
        if name.strip().lower() in COMBINED_ROWS:
            raise InputError(f"the name {name!r} is reserved for a combined row. Choose another.")
        if name in seen:
            raise InputError(f"two sources are named {name!r}. Give each its own name.")
        seen.add(name)
