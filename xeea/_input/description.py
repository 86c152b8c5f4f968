"""What a record's samples are, read once; and whether two records' samples can go together."""

import calendar
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from xeea._errors import AttributionWarning, InputError
from xeea._input import conventions
from xeea._input.runs import member_label, named_parts, plain
from xeea._input.time.blocks import initials
from xeea._input.time.dates import Dates
from xeea._input.time.steps import describe_step, steps_a_day, typical_step
from xeea._input.units import DIFFERENCE, Measure, units_of

Relation = Literal["files", "members", "worlds"]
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
class Description:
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

    def in_season(self, months: Sequence[int]) -> "Description":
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


def describe(
    data: xr.DataArray,
    dates: Dates | None = None,
    file_attrs: Mapping[Any, Any] | None = None,
    file_name: str = "",
) -> Description:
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
    found = Description(
        variable=None if data.name is None else str(data.name),
        measure=_measure(data, method, step if step is not None and step <= 1 else None),
        cell_method=conventions.SAME_METHOD.get(method or "", method),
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
        or re.fullmatch(conventions.AMOUNT_STANDARD_NAMES, standard_name)
        or re.fullmatch(conventions.AMOUNT_NAMES, str(data.name), re.IGNORECASE)
    )
    return Measure(units, is_difference, bool(is_amount), step)


def check_alike(
    first: Description, second: Description, names: tuple[str, str], relation: Relation
) -> None:
    """Refuse to join files, pool members or compare worlds whose samples mean different things."""

    def sides(one: object, other: object) -> str:
        return f"{one} in {names[0]} and {other} in {names[1]}"

    def differ(part: str) -> bool:
        one, other = getattr(first, part), getattr(second, part)
        return None not in (one, other) and plain(one) != plain(other)

    if differ("block_statistic") and (first.is_seasonal or second.is_seasonal):
        kinds = (
            f"seasonal {x.block_statistic}s" if x.is_seasonal else f"block {x.block_statistic}"
            for x in (first, second)
        )
        raise InputError(
            f"the {relation} hold different indices: {sides(*kinds)}. Apply the same one to both."
        )
    if differ("block_statistic"):
        raise InputError(
            f"the {relation} hold block {sides(first.block_statistic, second.block_statistic)}. "
            "Apply the same one to both."
        )
    if differ("block_length"):
        raise InputError(
            f"the {relation} have different time steps: block_days is "
            f"{sides(first.block_days, second.block_days)}. Give both the same days."
        )
    if (first.sum_days and second.average_days) or (first.average_days and second.sum_days):
        kinds = ("sum_days" if x.sum_days else "average_days" for x in (first, second))
        raise InputError(
            f"the {relation} hold different indices, made with {sides(*kinds)}. Use one in both."
        )
    # One stamp a year does not show how long a season is.
    whole_seasons = first.block_length == second.block_length == math.inf
    if whole_seasons and any(map(differ, ("season", "season_first_month", "season_months"))):
        raise InputError(
            f"the {relation} cover different seasons: the season is "
            f"{sides(_season_text(first), _season_text(second))}. Give both the same."
        )
    both_blocks = first.block_statistic and second.block_statistic
    if both_blocks or not (first.block_statistic or second.block_statistic):
        _check_source(first, second, names, relation)
    if relation == "worlds":
        if differ("cell_method") and {first.cell_method, second.cell_method} - {"mean", "point"}:
            warnings.warn(
                f"by cell_methods, each step is a {sides(first.cell_method, second.cell_method)}. "
                "Check that both hold the same quantity.",
                AttributionWarning,
                stacklevel=5,
            )
        return
    for part in ("model", "driving_model"):
        if differ(part):
            raise InputError(
                f"the {part.replace('_', ' ')} is "
                f"{sides(getattr(first, part), getattr(second, part))}. Models are not members of "
                "one ensemble: attribute each on its own."
            )
    # Experiments are not compared in pairs: `check_one_run` needs them all.
    for part in ("variable", "cell_method", "season"):
        if differ(part):
            label = "time method in cell_methods" if part == "cell_method" else part
            raise InputError(
                f"the {label} is {sides(getattr(first, part), getattr(second, part))}. Give each "
                "world files of one kind: narrow the pattern, or list the files."
            )


def _season_text(one: Description) -> str:
    text = str(one.season)
    if len(text) == 1 and one.season_first_month:
        text = calendar.month_name[one.season_first_month]
    return text + f" with months={one.season_months}" * ((one.season_months or 0) > 12)


def _check_source(
    first: Description, second: Description, names: tuple[str, str], relation: Relation
) -> None:
    if first.duration is None or second.duration is None:
        return
    # Months vary in length, but a number of days to average over does not.
    leeway = 0.0 if first.window and second.window else 0.1
    if abs(math.log(first.duration / second.duration)) > leeway:
        longest = max(first.duration, second.duration)
        if first.sum_days or second.sum_days:
            mend = f"Give block_maxima the same sum_days in both, such as {longest:g}"
        elif first.average_days or second.average_days:
            mend = f"Give block_maxima the same average_days in both, such as {longest:g}"
        elif longest > 1.01:
            mend = "Apply the same block_maxima to both"
        elif {first.cell_method, second.cell_method} & {"maximum", "minimum"}:
            mend = "Take the daily extremes of the finer one first, with resample(time='D')"
        elif relation == "files":
            mend = "Resample the finer ones to the coarser step first"
        else:
            mend = "Take daily means of both: block_maxima(average_days=1), or --average-days 1"
        raise InputError(
            f"the {relation} have different time steps: a value stands for "
            f"{describe_step(first.duration)} in {names[0]} and {describe_step(second.duration)} "
            f"in {names[1]}, and shorter ones are more extreme. {mend}."
        )
    if first.day_share and second.day_share and abs(first.day_share - second.day_share) > 0.02:
        raise InputError(
            f"the {relation} cover different hours: {24 * first.day_share:.3g} of each day in "
            f"{names[0]} and {24 * second.day_share:.3g} in {names[1]}. Select the same in both."
        )
