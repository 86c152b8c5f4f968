"""Read what a record's samples are: the quantity, the interval of time and the model run."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xeea._runs import conventions
from xeea._runs.member_labels import member_label, parse_file_name
from xeea._time.blocks import season_initials
from xeea._time.calendars import MEAN_FEBRUARY_DAYS, MONTH_DAYS
from xeea._time.dates import Dates
from xeea._time.time_step import steps_a_day, typical_step
from xeea._values.cell_methods import time_methods
from xeea._values.units import TEMPERATURE_DIFFERENCE, UnitSpec, units_of
from xeea._values.value_clues import NO_CLUE, Clue, ValueLabels
from xeea._values.value_kind import ValueKind, decide_value_kind
from xeea._xarray_types import Attributes, ReadAttributes

# The attributes that say which index samples are. Each is a field of `SampleDescription`.
INDEX_ATTRS = (
    "block_statistic",
    "block_days",
    "season",
    "season_first_month",
    "season_months",
    "average_days",
    "sum_days",
)
_SEASON = "[JFMASOND]+"
# The same in every calendar, so that totals of one season are compared as they are.
_MEAN_MONTH_DAYS = (MONTH_DAYS[0], MEAN_FEBRUARY_DAYS, *MONTH_DAYS[2:])


@dataclass(frozen=True)
class SampleDescription:
    """What a record's samples are: the quantity, the interval that each covers, and the run.

    None stands for what the data do not say, and agrees with anything.
    """

    # What was measured
    variable: str | None
    value: ValueKind
    measure: UnitSpec
    cell_method: str | None  # over each source step: mean, maximum, point...
    # Over which interval
    source_step: float | None  # in days, before any averaging or blocks
    day_share: float | None  # of each day that the source steps cover
    average_days: int | None
    sum_days: int | None
    block_days: int | str | None
    block_statistic: str | None  # maxima or minima; or a season's mean or total
    season: str | None
    season_first_month: int | None  # which a single initial, such as "J", leaves open
    season_months: int | None  # of a mean or a total, which may reach back beyond a year
    # In which run
    model: str | None
    driving_model: str | None
    experiment: str | None
    member: str | None

    @property
    def is_seasonal(self) -> bool:
        """Whether each value is a season's mean or total."""
        return self.block_statistic in ("mean", "total")

    @property
    def window(self) -> int | None:
        """The days of the running mean or total that the samples were taken from, if any."""
        return self.average_days or self.sum_days

    @property
    def duration(self) -> float | None:
        """The days that one value stands for, before any extreme is taken."""
        if not self.is_seasonal:
            return self.window or self.source_step
        return _season_days(self.season, self.season_first_month, self.season_months)

    def in_season(self, months: Sequence[int]) -> "SampleDescription":
        """A copy of the description whose season is these months."""
        return replace(self, season=season_initials(months), season_first_month=months[0])

    @property
    def block_length(self) -> float | None:
        """The length of a block in days: infinite for a whole season, and None without blocks."""
        if self.block_days is None:
            return None
        n_months = len(self.season) if self.season else 12
        whole = self.block_days == "season" or int(self.block_days) >= 31 * n_months
        return math.inf if whole else int(self.block_days)

    def attrs(self) -> Attributes:
        """The attributes that record the samples' index and model run, so they can be read back.

        `describe_samples` reads them.
        """
        attrs = {
            **{name: getattr(self, name) for name in INDEX_ATTRS},
            "variant_label": self.member,
            **{names[0]: getattr(self, part) for part, names in conventions.RUN_ATTRS.items()},
        }
        if self.block_statistic and self.source_step:
            attrs["source_step_hours"] = 24 * self.source_step
            attrs["source_hours_a_day"] = None if self.day_share is None else 24 * self.day_share
        return {key: value for key, value in attrs.items() if value is not None}


def describe_samples(
    data: xr.DataArray,
    dates: Dates | None = None,
    file_attrs: ReadAttributes | None = None,
    file_name: str = "",
) -> SampleDescription:
    """Describe a variable's samples from its attributes, then its file's, then the file's name."""
    attrs = {**(file_attrs or {}), **data.attrs}
    name_parts = parse_file_name(file_name)
    run = {
        part: next((str(attrs[key]) for key in keys if key in attrs), name_parts.get(part))
        for part, keys in conventions.RUN_ATTRS.items()
    }
    step, day_share = _source_step(data, dates)
    block_days = _positive_attribute(data, "block_days")
    value = _decide_value(data, dates, step)
    # Once the units are converted, a sum and a mean over a step are the same sample.
    methods = [entry.method.replace("sum", "mean") for entry in time_methods(data.attrs)]
    return SampleDescription(
        variable=None if data.name is None else str(data.name),
        value=value,
        measure=_read_measure(data, value),
        cell_method=methods[0] if methods else None,
        source_step=step,
        day_share=day_share,
        average_days=_count_attribute(data, "average_days"),
        sum_days=_count_attribute(data, "sum_days"),
        block_days=int(block_days) if block_days else _text_attribute(data, "block_days", "season"),
        block_statistic=_text_attribute(data, "block_statistic", "maxima|minima|mean|total"),
        season=_text_attribute(data, "season", _SEASON),
        season_first_month=_count_attribute(data, "season_first_month"),
        season_months=_count_attribute(data, "season_months"),
        member=member_label(attrs, name_parts),
        **run,
    )


def _season_days(season: str | None, first_month: int | None, n_months: int | None) -> float | None:
    """The mean length of the ``n_months`` months that end with a season; None if it is unknown."""
    if not (season and first_month and n_months):
        return None
    last_month = first_month + len(season) - 2
    return sum(_MEAN_MONTH_DAYS[(last_month - back) % 12] for back in range(n_months))


def _decide_value(data: xr.DataArray, dates: Dates | None, step: float | None) -> ValueKind:
    """Decide whether a variable holds rates, amounts, extremes or other values, by its labels.

    Any index that xeea has made of them is allowed for.
    """
    statistic, made = data.attrs.get("block_statistic"), NO_CLUE
    total_days: float | None = _count_attribute(data, "sum_days")
    if statistic == "total":
        total_days = _season_days(
            _text_attribute(data, "season", _SEASON),
            _count_attribute(data, "season_first_month"),
            _count_attribute(data, "season_months"),
        )
    if total_days or statistic == "total":
        made = Clue.OWN_TOTAL
    if statistic in ("maxima", "minima"):
        # Blocks of one day keep each day's value, or each day's running mean or total.
        is_by_day = total_days or "average_days" in data.attrs or (step or 0) > 0.99
        if not (is_by_day and _count_attribute(data, "block_days") == 1):
            made |= Clue.OWN_EXTREME
    hour = None if dates is None or statistic else 24 * float(dates.elapsed[0] % 1)
    step = None if statistic in ("mean", "total") else step
    labels = ValueLabels(data.name, data.attrs, step, hour, data.dtype == bool, total_days, made)
    return decide_value_kind(labels)


def _count_attribute(data: xr.DataArray, key: str) -> int | None:
    """An attribute as a whole number of at least 1, or None if it is no such number."""
    return int(_positive_attribute(data, key) or 0) or None


def _positive_attribute(data: xr.DataArray, key: str) -> float | None:
    """An attribute as a number above 0, or None if it is no such number."""
    value = data.attrs.get(key)
    return float(value) if isinstance(value, int | float | np.number) and value > 0 else None


def _text_attribute(data: xr.DataArray, key: str, pattern: str) -> str | None:
    """An attribute as text, or None unless the whole of it matches the pattern."""
    value = str(data.attrs.get(key))
    return value if re.fullmatch(pattern, value) else None


def _source_step(data: xr.DataArray, dates: Dates | None) -> tuple[float | None, float | None]:
    """The time step in days before any blocks were formed, and the share of a day covered."""
    if "block_statistic" in data.attrs:
        hours = _positive_attribute(data, "source_step_hours")
        covered = _positive_attribute(data, "source_hours_a_day")
        return hours and hours / 24, covered and covered / 24
    if dates is None or len(dates.elapsed) < 3:
        return None, None
    step = typical_step(dates.elapsed)
    return step, round(steps_a_day(dates.elapsed, step) * step, 3) if step < 1 else 1.0


def _read_measure(data: xr.DataArray, value: ValueKind) -> UnitSpec:
    """Read a variable's units, and whether it is a difference or an amount over some time."""
    units, standard_name = units_of(data), str(data.attrs.get("standard_name", ""))
    is_difference = (
        data.attrs.get("units_metadata") == TEMPERATURE_DIFFERENCE
        or (units or "").startswith("delta_")
        or standard_name.endswith("_anomaly")
    )
    return UnitSpec(units, is_difference, value.is_flow, value.span, value.doubt)
