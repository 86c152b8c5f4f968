"""Check a verdict of "amount" against the values: they may run on, or be far too small.

ERA5-Land's running totals and ERA5's hourly amounts carry the same attributes.
"""

from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Mask
from xeea._values.value_clues import Clue
from xeea._values.value_kind import ValueKind

# The hours after which forecasts and loggers start again from zero, longest first.
_CYCLE_HOURS = (24, 12, 6, 3, 1)
# Between its restarts, a running total loses at most this share of what it gains, by rounding or
# as dew. Amounts of each step lose as much as they gain.
_MOST_LOSS = 0.05
# With restarts at any time, it falls at most this often for each rise.
_MOST_FALLS = 0.2
_FEWEST_STEPS = 20  # at which it holds or rises, before a series is called a running total
_FEWEST_RISES = 0.01  # as a share of the steps
# In mm a day. Rain that is 24 or 30 times too small lies below this nearly everywhere.
_DESERT_RAIN = 0.3


class RunningTotal(NamedTuple):
    """The finding that values are a running total, with the hours at which it restarts."""

    cycle_hours: int | None = None  # None if they never start again, or not at fixed hours
    last_hours: tuple[float, ...] = ()  # of the day, at which a cycle's total is complete

    def describe(self) -> str:
        """What the values are, in words."""
        restarts = f" that starts again every {self.cycle_hours} h" if self.cycle_hours else ""
        return f"a running total{restarts}, since the values hardly ever fall otherwise"

    def how_to_undo(self) -> str:
        """How to turn the running total into amounts."""
        if self.cycle_hours is None or self.cycle_hours == 1:
            return (
                "Take the differences between steps first, with .diff('time') or `cdo deltat`, "
                "and keep the value itself where the total starts again."
            )
        hours = [f"{hour:g}" for hour in self.last_hours]
        return (
            "Keep the steps that end a cycle, and date each by its start. Use "
            f".sel(time=data.time.dt.hour.isin([{', '.join(hours)}])) with {self.cycle_hours} h "
            f"taken off the times, or `cdo shifttime,-{self.cycle_hours}hour "
            f"-selhour,{','.join(hours)}`."
        )

    def way_out(self, verdict: ValueKind, step: float) -> str:
        """Advice on how to undo the running total, or to declare by units that it is none."""
        if _is_ecmwf_rain(verdict):
            return self.how_to_undo()
        return (
            f"{self.how_to_undo()} If each value is its own step's amount after all, set the "
            f"units to '{verdict.total_units or 'mm'}/({24 * step:.3g} h)'."
        )


def _is_ecmwf_rain(verdict: ValueKind) -> bool:
    """Whether a variable is rain or another flow of water that has ECMWF's or GRIB's marks."""
    marks = Clue.FROM_ECMWF | Clue.NAMED_BY_ECMWF
    return Clue.WATER_FLOW in verdict.clues and bool(verdict.clues & marks)


def may_run_on(verdict: ValueKind) -> bool:
    """Whether a variable may be a running total by its labels, so that its values must tell."""
    clues = verdict.clues
    if clues & (Clue.TRUE_OR_FALSE | Clue.OWN_TOTAL | Clue.OWN_EXTREME):
        return False
    if not clues & (Clue.HOURLY | Clue.SOME_HOURS | Clue.DAILY):
        return False
    if verdict.kind == "rate":  # a user may have given such units to ERA5-Land
        return _is_ecmwf_rain(verdict) and Clue.DAILY not in clues
    return verdict.kind in ("amount", "undecided") or (
        verdict.kind == "instant" and verdict.is_flow
    )


def find_running_total(sizes: Floats, elapsed: Floats, step: float) -> RunningTotal | None:
    """Find out whether a series is a running total; None if it is not.

    ``sizes`` has the absolute values, ``elapsed`` their times and ``step`` their spacing, in days.
    """
    changes = np.diff(sizes)
    adjacent = np.isfinite(changes) & (np.abs(np.diff(elapsed) / step - 1) < 0.2)
    changes, before = changes[adjacent], sizes[:-1][adjacent]
    if not (changes > 0).any():
        return None
    minutes = np.round(elapsed[:-1][adjacent] % 1 * 1440).astype(int) % 1440  # of the step before
    for hours in _CYCLE_HOURS:
        if hours < 2 * 24 * step - 1e-6:
            break
        place = minutes % (60 * hours)
        last = int(np.bincount(place, np.maximum(-changes, 0)).argmax())
        # Over two or three steps a daily cycle can rise as steadily, but it never stands still.
        stands_still = ((changes == 0) & (before > before.min()) & (place != last)).any()
        is_long = hours > 3.5 * 24 * step
        if (is_long or stands_still) and _restarts_at(place == last, changes, before):
            return RunningTotal(hours, tuple(np.arange(last / 60, 24, hours).tolist()))
    # Packing makes a total that stands still flicker.
    noise = 0.01 * changes[changes > 0].mean()
    n_rises, n_falls = np.count_nonzero(changes > noise), np.count_nonzero(changes < -noise)
    has_enough = n_rises >= max(_FEWEST_STEPS, _FEWEST_RISES * len(changes))
    return RunningTotal() if has_enough and n_falls <= _MOST_FALLS * n_rises else None


def _restarts_at(restarts: Mask, changes: Floats, before: Floats) -> bool:
    """Whether a series acts as a running total that resets at the marked steps, and only there."""
    between = changes[~restarts]
    gained, lost = between[between > 0].sum(), -between[between < 0].sum()
    n_kept = np.count_nonzero((between >= 0) & (before[~restarts] > before.min()))
    is_given_up = -changes[restarts].sum() > 0.5 * gained > 0
    return bool(is_given_up and lost <= _MOST_LOSS * gained and n_kept >= _FEWEST_STEPS)


def may_be_a_mean(verdict: ValueKind) -> bool:
    """Whether ERA5's rain, read as each step's amount, may be a mean of hours or of days."""
    return (
        verdict.kind == "amount"
        and Clue.NAMED_TOTAL_PRECIPITATION | Clue.DEPTH_UNITS in verdict.clues
        and bool(verdict.clues & (Clue.DAILY | Clue.MONTHLY))
        and not verdict.clues & (Clue.SUM | Clue.OWN_TOTAL | Clue.PER_PERIOD)
    )


def too_dry_warning(sizes: Floats, step: float, units: str, mm_a_unit: float) -> str:
    """A warning if daily or monthly amounts of rain would make a desert; otherwise empty."""
    known = sizes[np.isfinite(sizes)]
    mm_a_day = known.mean() * mm_a_unit / step if len(known) else 0.0
    if not 0 < mm_a_day < _DESERT_RAIN:
        return ""
    taken, shorter, span = ("month", "day", "day") if step > 2 else ("day", "hour", "h")
    return (
        f"each value is taken as a {taken}'s amount, which gives only {mm_a_day:.2g} mm a day. "
        f"ERA5's is often one {shorter}'s. Set the units to '{units}/{span}' if so, and to "
        f"'{units}/{taken}' if not."
    )
