"""What a record's samples are, read once; and whether two records' samples can go together."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xeea._runs import conventions
from xeea._runs.member_labels import member_label, named_parts
from xeea._time.blocks import initials
from xeea._time.dates import Dates
from xeea._time.time_step import steps_a_day, typical_step
from xeea._values.rates_and_amounts import AMOUNT_NAMES, AMOUNT_STANDARD_NAMES, SAME_METHOD
from xeea._values.units import DIFFERENCE, Measure, units_of

# The attributes that say which index samples are. Each is a field of `Description`.
INDEX_ATTRS = (
    "block_statistic",
    "block_days",
    "season",
    "season_first_month",
    "season_months",
    "average_days",
    "sum_days",
)
# The same in every calendar, so that totals of one season are compared as they are.
_MONTH_DAYS = (31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@dataclass(frozen=True)
class SampleDescription:
    """None stands for what the data do not say, and agrees with anything."""

    # What was measured
    variable: str | None
    measure: Measure
    cell_method: str | None  # over each source step: mean, maximum, point...
    # Over which interval
    source_step: float | None  # in days, before any averaging or blocks
    day_share: float | None  # of each day that the source steps cover
    average_days: int | None
    sum_days: int | None
    block_days: int | str | None
    block_statistic: str | None  # maxima or minima; or a season's mean or total
    season: str | None
    season_first_month: int | None  # which one initial leaves open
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
        """The days of a running mean or total."""
        return self.average_days or self.sum_days

    @property
    def duration(self) -> float | None:
        """The days that one value stands for, before any extreme is taken."""
        if not self.is_seasonal:
            return self.window or self.source_step
        if not (self.season and self.season_first_month and self.season_months):
            return None
        last = self.season_first_month + len(self.season) - 2
        return sum(_MONTH_DAYS[(last - back) % 12] for back in range(self.season_months))

    def in_season(self, months: Sequence[int]) -> "SampleDescription":
        """The same, within these months."""
        return replace(self, season=initials(months), season_first_month=months[0])

    @property
    def block_length(self) -> float | None:
        """In days; infinite where a block is the whole season."""
        if self.block_days is None:
            return None
        whole = self.block_days == "season" or int(self.block_days) >= 31 * len(
            self.season or "x" * 12
        )
        return math.inf if whole else int(self.block_days)

    def attrs(self) -> dict[str, Any]:
        """The attributes from which `describe` reads the interval and the run again."""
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
    file_attrs: Mapping[Any, Any] | None = None,
    file_name: str = "",
) -> SampleDescription:
    """Read a variable's attributes, then those of its file, then the file's name."""
    attrs = {**(file_attrs or {}), **data.attrs}
    named = named_parts(file_name)
    run = {
        part: next((str(attrs[key]) for key in keys if key in attrs), named.get(part))
        for part, keys in conventions.RUN_ATTRS.items()
    }
    step, share = _source_step(data, dates)
    method = _cell_method(data)
    blocks = _number(data, "block_days")
    found = SampleDescription(
        variable=None if data.name is None else str(data.name),
        measure=_measure(data, method, step if step is not None and step <= 1 else None),
        cell_method=SAME_METHOD.get(method or "", method),
        source_step=step,
        day_share=share,
        average_days=_count(data, "average_days"),
        sum_days=_count(data, "sum_days"),
        block_days=int(blocks) if blocks else _text(data, "block_days", "season"),
        block_statistic=_text(data, "block_statistic", "maxima|minima|mean|total"),
        season=_text(data, "season", "[JFMASOND]+"),
        season_first_month=_count(data, "season_first_month"),
        season_months=_count(data, "season_months"),
        member=member_label(attrs, named),
        **run,
    )
    if found.sum_days or found.block_statistic == "total":
        return replace(found, measure=found.measure._replace(is_amount=True, step=found.duration))
    return replace(found, measure=found.measure._replace(step=None)) if found.is_seasonal else found


def _count(data: xr.DataArray, key: str) -> int | None:
    return int(_number(data, key) or 0) or None


def _number(data: xr.DataArray, key: str) -> float | None:
    value = data.attrs.get(key)
    return float(value) if isinstance(value, int | float | np.number) and value > 0 else None


def _text(data: xr.DataArray, key: str, pattern: str) -> str | None:
    value = str(data.attrs.get(key))
    return value if re.fullmatch(pattern, value) else None


def _source_step(data: xr.DataArray, dates: Dates | None) -> tuple[float | None, float | None]:
    if "block_statistic" in data.attrs:
        hours, covered = (_number(data, k) for k in ("source_step_hours", "source_hours_a_day"))
        return hours and hours / 24, covered and covered / 24
    if dates is None or len(dates.elapsed) < 3:
        return None, None
    step = typical_step(dates.elapsed)
    return step, round(steps_a_day(dates.elapsed, step) * step, 3) if step < 1 else 1.0


def _cell_method(data: xr.DataArray) -> str | None:
    methods = re.sub(r"\(.*?\)", "", str(data.attrs.get("cell_methods", "")))
    found = re.search(r"time: *(?:\w+: *)*(\w+)", methods, re.IGNORECASE)
    return found[1].lower() if found else None


def _measure(data: xr.DataArray, method: str | None, step: float | None) -> Measure:
    units, standard_name = units_of(data), str(data.attrs.get("standard_name", ""))
    is_difference = (
        data.attrs.get("units_metadata") == DIFFERENCE
        or (units or "").startswith("delta_")
        or standard_name.endswith("_anomaly")
    )
    is_amount = (
        method == "sum"
        or re.fullmatch(AMOUNT_STANDARD_NAMES, standard_name)
        or re.fullmatch(AMOUNT_NAMES, str(data.name), re.IGNORECASE)
    )
    return Measure(units, is_difference, bool(is_amount), step)
