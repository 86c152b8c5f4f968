"""Choose a study's units, and convert each source's series to them."""

from dataclasses import dataclass, replace
from typing import Self

from xeea._study.source_series import SourceSeries
from xeea._values.common_units import (
    UnitsAndValues,
    conversion_between,
    with_assumed_units,
)
from xeea._values.units import UnknownSpanError
from xeea._values.variable_names import days_in_name
from xeea._warnings import collect_warnings


@dataclass(frozen=True)
class StudyUnits:
    """Chooses a study's common units, and converts each source's series to them."""

    first_with_units: SourceSeries  # the first source of all, if none states any
    first: SourceSeries
    requested: str | None  # by the study file
    change: str

    @classmethod
    def choose(cls, sources: list[SourceSeries], requested: str | None, change: str) -> Self:
        """Take the units that the study file requests, or else those of the first source."""
        stating_units = (series for series in sources if series.measured.measure.units)
        return cls(next(stating_units, sources[0]), sources[0], requested, change)

    def convert(self, series: SourceSeries) -> SourceSeries:
        """Convert a series to the study's units.

        Under "scale", an amount of unknown span stays as it is.
        """
        if not self.first_with_units.measured.measure.units:
            if not self.requested:
                return series
            return replace(series, data=series.data.assign_attrs(units=self.requested))
        source = self._infer_units(series)
        with collect_warnings():  # the first source's own conversion raises them
            target = self._infer_units(self.first)
        if self.requested:
            target = UnitsAndValues("the study", target.measure._replace(units=self.requested))
        try:
            factor, offset = conversion_between(source, target)
        except UnknownSpanError:
            if self.change != "scale" or (self.requested and series is self.first):
                raise
            return replace(series, data=series.data.assign_attrs(units=source.measure.units))
        is_unchanged = (factor, offset) == (1, 0)
        values = None if is_unchanged else series.data.values.astype(float) * factor + offset
        data = series.data.copy(deep=False, data=values)
        data.attrs = series.data.attrs | {"units": target.measure.units}
        if series is not self.first:
            # Its amounts have the first source's span, so no attribute or name may state another.
            data.attrs.pop("source_step_hours", None)
            if days_in_name(data.name):
                data.name = self.first.data.name
        return replace(series, data=data, conversion=(factor, offset))

    def _infer_units(self, series: SourceSeries) -> UnitsAndValues:
        """A series' units with its mean and spread. Without units, it takes the first stated."""
        return with_assumed_units(
            series.measured, self.first_with_units.measured, only_changes=self.change == "shift"
        )
