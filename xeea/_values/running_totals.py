"""Tell a running total from the amounts of each step, by its values.

ERA5-Land's running totals and ERA5's hourly amounts carry the same attributes.
"""

from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._values.amount_sample import AmountSample
from xeea._values.unlikely_amounts import MOST_ENERGY_IN_A_DAY
from xeea._values.value_clues import Clue
from xeea._values.value_kind import ValueKind, units_per_step

# The hours after which forecasts and loggers start again from zero, longest first.
_CYCLE_HOURS = (24, 12, 6, 3, 1)
# Between its restarts, a running total loses at most this share of what it gains, by rounding or
# as dew. Amounts of each step lose as much as they gain.
_MOST_LOSS = 0.05
# With restarts at any time, it falls at most this often for each rise.
_MOST_FALLS = 0.2
_FEWEST_STEPS = 20  # at which it holds or rises, before a series is called a running total
_FEWEST_RISES = 0.01  # as a share of the steps
# The most that a quantity which follows the sun, such as potential evaporation, has in a day.
_MOST_IN_A_DAY = {"mm": 20.0, "J m-2": MOST_ENERGY_IN_A_DAY, "h": 24.0}
_MOST_RAIN_A_DAY = 50.0  # in mm, as the mean of a season whose weeks hardly ever fall


class RunningTotal(NamedTuple):
    """The finding that values are a running total, with the hours at which it restarts."""

    cycle_hours: int | None = None  # None if they never start again, or not at fixed hours
    last_hours: tuple[float, ...] = ()  # of the day, at which a cycle's total is complete

    def describe(self) -> str:
        """What the values are, in words."""
        restarts = f" that starts again every {self.cycle_hours} h" if self.cycle_hours else ""
        return f"a running total{restarts}, since its values build up from step to step"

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
            f"units to '{units_per_step(verdict.total_units or 'mm', step)}'."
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
    if Clue.PERIODS in clues:
        return verdict.kind == "amount" and verdict.is_flow and Clue.PER_PERIOD not in clues
    if not clues & (Clue.HOURLY | Clue.SOME_HOURS | Clue.DAILY):
        return False
    if verdict.kind == "rate":  # a user may have given such units to ERA5-Land
        return _is_ecmwf_rain(verdict) and Clue.DAILY not in clues
    return verdict.kind in ("amount", "undecided") or (
        verdict.kind == "instant" and verdict.is_flow
    )


class _Pairs(NamedTuple):
    """A series' values before and after each pair of neighbouring steps."""

    before: Floats
    after: Floats
    minutes: Ints  # of the day, at the step before

    @classmethod
    def of(cls, values: Floats, sample: AmountSample) -> "_Pairs":
        """The pairs of neighbouring steps of a sample at which both values are known."""
        is_pair = np.isfinite(np.diff(values)) & (
            abs(np.diff(sample.elapsed) / sample.step - 1) < 0.25
        )
        minutes = np.round(sample.elapsed[:-1][is_pair] % 1 * 1440).astype(int) % 1440
        return cls(values[:-1][is_pair], values[1:][is_pair], minutes)

    @property
    def changes(self) -> Floats:
        """The change over each pair of steps."""
        return self.after - self.before

    @property
    def losses(self) -> Floats:
        """How far the value moves towards 0, or past it, over each pair of steps."""
        return np.maximum(-self.changes * np.sign(self.before), 0)


class _Cycle(NamedTuple):
    """A part of the day after which a running total may start again."""

    hours: int
    last_minute: int  # within the cycle, of the step at which its total is complete

    def places(self, pairs: _Pairs) -> Ints:
        """The minutes from the cycle's last step to the first step of each pair: 0 at a restart."""
        return (pairs.minutes - self.last_minute) % (60 * self.hours)

    def roughness(self, pairs: _Pairs) -> float:
        """How much the amounts jump about that a running total with this cycle would stand for."""
        amounts = np.where(self.places(pairs) == 0, pairs.after, pairs.changes)
        return float(np.abs(np.diff(amounts)).sum())


def find_running_total(sample: AmountSample) -> RunningTotal | None:
    """Find out whether a sample is of a running total; None if it is not."""
    if not may_run_on(sample.verdict):
        return None
    sizes, signed = _Pairs.of(sample.sizes, sample), _Pairs.of(sample.means, sample)
    if not (sizes.changes > 0).any():
        return None
    # Cells that hold a code raise every step alike.
    floor = sizes.before.min()
    sizes = sizes._replace(before=sizes.before - floor, after=sizes.after - floor)
    if any(
        has_restarts(pairs, cycle.places(pairs))
        for pairs, has_restarts in ((sizes, _only_falls_at), (signed, _breaks_off_at))
        for cycle in _likely_cycles(pairs, sample.step)
    ):
        has_both_signs = signed.before.min() < 0 < signed.before.max()
        hours, last = _true_cycle(signed if has_both_signs else sizes, sample.step)
        return RunningTotal(hours, tuple(np.arange(last / 60, 24, hours).tolist()))
    if _hardly_falls(sizes.changes, sample) and not _may_follow_the_seasons(sizes.changes, sample):
        return RunningTotal()
    return RunningTotal() if _rises_from_week_to_week(sample) else None


def _likely_cycles(pairs: _Pairs, step: float) -> list[_Cycle]:
    """Each cycle of two or more steps, placed to end where the values shrink the most."""
    return [
        _Cycle(hours, int(np.bincount(pairs.minutes % (60 * hours), pairs.losses).argmax()))
        for hours in _CYCLE_HOURS
        if hours > 2 * 24 * step - 1e-6
    ]


def _true_cycle(pairs: _Pairs, step: float) -> _Cycle:
    """The cycle of a running total. A part or a multiple of it would put spikes in the amounts."""
    day, *shorter = _likely_cycles(pairs, step)
    least_loss = 1.05 * pairs.losses[day.places(pairs) == 0].sum()
    # Over a few long steps spikes are hard to see, so such a cycle must also explain more falls.
    cycles = [
        cycle
        for cycle in shorter
        if cycle.hours > 4.5 * 24 * step
        or pairs.losses[cycle.places(pairs) == 0].sum() > least_loss
    ]
    return min([day, *cycles], key=lambda cycle: cycle.roughness(pairs))


def _only_falls_at(pairs: _Pairs, places: Ints) -> bool:
    """Whether sizes give up at place 0 of a cycle what they gained, and hardly fall elsewhere."""
    changes, runs_on = pairs.changes, places != 0
    between = changes[runs_on]
    gained, lost = between[between > 0].sum(), -between[between < 0].sum()
    is_kept: Mask = runs_on & (changes >= 0) & (pairs.before > 0)
    is_given_up = -changes[~runs_on].sum() > 0.5 * gained > 0
    if not (is_given_up and lost <= _MOST_LOSS * gained and is_kept.sum() >= _FEWEST_STEPS):
        return False
    # A day's sunshine can rise as steadily over two steps, but stands still only at night, near 0.
    gains = np.sort(np.bincount(places[runs_on], between, minlength=3))
    stands_still = (changes == 0) & (pairs.before > 0.25 * pairs.before[~runs_on].mean())
    return bool(stands_still[is_kept].mean() > 0.02 or gains[-3] > 0.15 * gains[-1])


def _breaks_off_at(pairs: _Pairs, places: Ints) -> bool:
    """Whether values of either sign jump back to near 0 at place 0 of a cycle, unlike weather."""
    restarts, ranks = places == 0, np.unique(places, return_inverse=True)[1]
    jumps = np.bincount(ranks, abs(pairs.changes)) / np.bincount(ranks)
    if restarts.sum() < _FEWEST_STEPS or len(jumps) < 8:
        return False
    goes_back = abs(pairs.after[restarts]).sum() < 0.7 * abs(pairs.before[restarts]).sum()
    # A sunset has a sunrise to match it, and its neighbours change about as much.
    # A day of only two long steps, though, can fall by twice as much as it rises in either.
    beside, elsewhere = (
        2 * jumps[[1, -1]].max(),
        (1.5 if len(jumps) >= 24 else 2.1) * jumps[1:].max(),
    )
    return bool(goes_back and jumps[0] > max(beside, elsewhere))


def _hardly_falls(changes: Floats, sample: AmountSample) -> bool:
    """Whether a series rises often and falls seldom, as a total does that restarts at any time."""
    rises = changes[changes > 0]
    # Of months, only a whole year tells a total from the onset of a wet season or an even climb.
    if sample.step > 1.01 and (
        len(sample.months_with_values) < 12 or rises.std() < 0.1 * rises.mean()
    ):
        return False
    # Packing makes a total that stands still flicker.
    noise = 0.01 * rises.mean()
    n_rises, n_falls = np.count_nonzero(changes > noise), np.count_nonzero(changes < -noise)
    has_enough = n_rises >= max(_FEWEST_STEPS, _FEWEST_RISES * len(changes))
    return bool(has_enough and n_falls <= _MOST_FALLS * n_rises)


def _may_follow_the_seasons(changes: Floats, sample: AmountSample) -> bool:
    """Whether a series that hardly falls may just rise with the spring, as the sun does."""
    known = sample.sizes[np.isfinite(sample.sizes)]
    is_gentle = abs(changes).max() < 0.1 * np.ptp(known)
    comes_back = np.diff(known).min() < -0.5 * np.ptp(known) or np.ptp(sample.elapsed) < 200
    if not (is_gentle and comes_back):
        return False
    for units, most in _MOST_IN_A_DAY.items():
        if (daily := sample.daily_sizes(units)) is not None:
            return bool(daily.max() <= most)
    return bool(np.median(abs(np.diff(changes))) < 0.1 * changes.mean())


def _rises_from_week_to_week(sample: AmountSample) -> bool:
    """Whether far too much rain grows with the weeks, as a gauge's total does despite its noise."""
    is_rain = Clue.WATER_FLOW in sample.verdict.clues
    daily = sample.daily_sizes("mm") if is_rain and sample.step <= 1.01 else None
    if daily is None or daily.mean() < _MOST_RAIN_A_DAY:
        return False
    lag = round(7 / sample.step)
    before, changes = sample.sizes[:-lag], sample.sizes[lag:] - sample.sizes[:-lag]
    is_a_week = abs(sample.elapsed[lag:] - sample.elapsed[:-lag] - 7) < 0.5
    is_restart = changes < -0.5 * before
    kept = changes[is_a_week & np.isfinite(changes) & ~is_restart]
    if len(kept) < _FEWEST_STEPS * lag or (is_a_week & is_restart).sum() > 0.1 * len(kept):
        return False
    return bool(-kept[kept < 0].sum() < _MOST_FALLS * kept[kept > 0].sum())
