"""A sample of a record's values, by which to check what its labels say that they are."""

from dataclasses import dataclass

import numpy as np

from xeea._numerics.arrays import Floats, Ints
from xeea._values.units import size_in
from xeea._values.value_kind import ValueKind


@dataclass(frozen=True)
class AmountSample:
    """The mean of some of a record's cells at some of its steps, with what they are taken for."""

    verdict: ValueKind
    step: float  # in days
    elapsed: Floats  # the time of each step, in days
    months: Ints  # its calendar month
    means: Floats  # NaN where no cell has a value
    sizes: Floats  # the mean of the absolute values

    @property
    def months_with_values(self) -> set[int]:
        """The calendar months in which the sample has a value."""
        return set(self.months[np.isfinite(self.means)].tolist())

    def daily_sizes(self, units: str) -> Floats | None:
        """The known absolute values as amounts a day in ``units``; None if those do not fit."""
        own_units = self.verdict.total_units or ""
        # The common case needs no slow import of pint.
        factor = 1.0 if own_units == units else size_in(own_units, units, as_water=units == "mm")
        per_day = self.verdict.per_day or 1 / self.step
        return self.sizes[np.isfinite(self.sizes)] * factor * per_day if factor else None
