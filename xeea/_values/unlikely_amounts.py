"""Warn of amounts that are far too large or too small for the span of time that they are given.

Labels outlive a sum or a mean over time, and ERA5's daily means of hours look like its daily sums.
"""

import numpy as np

from xeea._numerics.arrays import Floats
from xeea._values.amount_sample import AmountSample
from xeea._values.value_clues import Clue
from xeea._values.value_kind import ValueKind, period_name, units_per_step

# Rain in mm a day. The wettest places have 33 through the year, and 85 in their wet season.
_WETTEST_YEAR, _WETTEST_SEASON = 40.0, 100.0
# Rain that is 24 or 30 times too small lies below the first nearly everywhere, and below the second
# in a rainforest. True rain of so little comes seldom, and not steadily.
_DESERT_RAIN, _DRY_RAIN = 0.3, 0.6
_MOST_EVAPORATION_IN_AN_HOUR = 0.25  # in mm, as a mean over days
MOST_ENERGY_IN_A_DAY = 5e7  # in J m-2, which is a little over what the summer pole gets from space
_DARK_MONTHS = {
    10,
    11,
    12,
    1,
    2,
    3,
}  # in which the north may truly have so little sun or evaporation

_DECLARED = Clue.NUMBERED_SPAN | Clue.PER_PERIOD | Clue.OWN_TOTAL | Clue.OWN_EXTREME
_NAMED_IN_ERA5 = Clue.NAMED_TOTAL_PRECIPITATION | Clue.NAMED_EVAPORATION | Clue.NAMED_RADIATION


def may_be_unlikely(verdict: ValueKind) -> bool:
    """Whether a variable has likely sizes and labels that may be stale, so its values tell."""
    clues = verdict.clues
    if not (verdict.has_total and verdict.is_flow) or clues & _DECLARED:
        return False
    has_likely_sizes = clues & (Clue.NAMED_PRECIPITATION | Clue.FROM_ECMWF | _NAMED_IN_ERA5)
    return bool(has_likely_sizes) and (verdict.kind == "amount" or Clue.PERIODS in clues)


def may_be_an_hours(verdict: ValueKind) -> bool:
    """Whether a daily amount has one of ERA5's names, and so may be the mean of a day's hours."""
    clues = verdict.clues
    is_daily_amount = verdict.kind == "amount" and Clue.DAILY in clues and Clue.SUM not in clues
    is_era5 = Clue.NAMED_TOTAL_PRECIPITATION in clues or Clue.FROM_ECMWF in clues
    return is_daily_amount and is_era5 and bool(clues & _NAMED_IN_ERA5)


def unlikely_amount_warning(sample: AmountSample) -> str:
    """The warning that a sample's values are unlikely to be what they are taken for; else empty."""
    if not may_be_unlikely(sample.verdict) or not sample.months_with_values:
        return ""
    is_energy = not sample.verdict.clues & (Clue.DEPTH_UNITS | Clue.WATER_FLOW)
    units = "J m-2" if is_energy else "mm"
    daily = sample.daily_sizes(units)
    if daily is None:
        return ""
    size = f"{daily.mean():.3g} {units} a day"
    has_whole_year = len(sample.months_with_values) == 12
    most_rain = _WETTEST_YEAR if has_whole_year else _WETTEST_SEASON
    excess = daily.mean() / (MOST_ENERGY_IN_A_DAY if is_energy else most_rain)
    # A sum over the step cannot explain a rate that is more times too large than the step has days.
    if excess > 1 and (sample.verdict.kind == "amount" or excess < sample.step):
        return _too_large_warning(sample, size)
    return _too_small_warning(sample, size) if _is_too_small(sample, daily) else ""


def _is_too_small(sample: AmountSample, daily: Floats) -> bool:
    """Whether amounts of days or months are as small as those of one hour or one day would be."""
    clues, mean = sample.verdict.clues, daily.mean()
    if sample.verdict.kind != "amount" or not mean:
        return False
    is_steady = np.median(daily) > 0.6 * mean
    is_hourly_mean = may_be_an_hours(sample.verdict)
    if Clue.NAMED_TOTAL_PRECIPITATION in clues and Clue.SUM not in clues:
        is_checked = is_hourly_mean or Clue.MONTHLY in clues
        return is_checked and bool(mean < (_DRY_RAIN if is_steady else _DESERT_RAIN))
    if Clue.NAMED_PRECIPITATION | Clue.MONTHLY in clues:
        is_rain = (sample.means[np.isfinite(sample.means)] >= 0).all() and np.ptp(daily) > 0
        has_whole_year = len(sample.months_with_values) == 12
        return bool(is_rain and has_whole_year and is_steady and mean < _DESERT_RAIN)
    if not is_hourly_mean or sample.months_with_values <= _DARK_MONTHS:
        return False
    if Clue.NAMED_RADIATION in clues:
        return bool(daily.max() < MOST_ENERGY_IN_A_DAY / 24)
    return bool(is_steady and mean < _MOST_EVAPORATION_IN_AN_HOUR)


def _too_small_warning(sample: AmountSample, size: str) -> str:
    """The warning that amounts may be means of a shorter span, with the units that settle it."""
    units, taken = sample.verdict.total_units, period_name(sample.step)
    cause, span = (
        ("Each may be one day's, as in ERA5 or after a mean of days", "day")
        if taken == "month"
        else ("Each may be one hour's, as a daily mean of ERA5 is", "h")
    )
    return (
        f"taken as a {taken}'s amounts, the values give only {size}. {cause}. Set the units to "
        f"'{units}/{span}' if so, and to '{units}/{taken}' if not."
    )


def _too_large_warning(sample: AmountSample, size: str) -> str:
    """The warning that values may have been added up already, with the units that settle it."""
    verdict = sample.verdict
    opening = f"the values come to {size}, which is hardly possible."
    if verdict.kind == "amount":
        per_step = units_per_step(str(verdict.total_units), sample.step)
        return (
            f"{opening} They may be a running total, or in other units. Set the units to "
            f"'{per_step}' if they are right."
        )
    period = period_name(sample.step)
    # Only a sum of daily values in units per day is an amount as it stands.
    advice = (
        f"set the units to '{verdict.total_units}/{period}'"
        if verdict.per_day == 1
        else "use its mean instead"
    )
    return f"{opening} Labels outlive a sum: if each value is a sum over its {period}, {advice}."
