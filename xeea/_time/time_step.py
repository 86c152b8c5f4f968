"""The time step of an axis, from ``elapsed``: the time of each stamp in days."""

import numpy as np

from xeea._numerics.arrays import Floats
from xeea._time.calendars import SECONDS_A_DAY

# So many like steps in a row are another time step, and not a run of gaps.
_LONG_RUN = 12
# An axis is regular if this share of its spacings are the typical step.
_REGULAR_SHARE = 0.4


def typical_step(elapsed: Floats) -> float:
    """The usual spacing of a time axis in days, whatever its gaps."""
    steps = np.diff(elapsed)
    if not len(steps):
        return 1.0
    short = np.quantile(steps, 0.25, method="lower")
    step = float(np.median(steps[steps <= 1.5 * short]))
    return round(step * SECONDS_A_DAY) / SECONDS_A_DAY or step


def describe_step(step: float) -> str:
    """A time step given in days, in words such as "6 hours" or "1 day"."""
    step = float(step)
    if step < 0.99:
        hours = step * 24
        return f"{hours:.3g} {'hours' if abs(hours - 1) > 0.01 else 'hour'}"
    return f"{step:.3g} {'days' if step > 1.01 else 'day'}"


def steps_a_day(elapsed: Floats, step: float) -> int:
    """How many time steps a full day has. A record may hold only some hours of each day."""
    most = max(round(1 / step), 1)
    _, counts = np.unique(np.round(elapsed % 1 * 1440) % 1440, return_counts=True)
    # Stamps that drift through the day say nothing about which hours are there.
    return (
        most if counts.max() < 3 else min(most, int(np.count_nonzero(2 * counts >= counts.max())))
    )


def is_regular(elapsed: Floats, step: float) -> bool:
    """Whether a time axis keeps to ``step``, gaps aside. Peaks at their own dates do not."""
    if len(elapsed) < _LONG_RUN:
        return True
    if np.mean(np.abs(np.diff(elapsed) / step - 1) < 0.2) >= _REGULAR_SHARE:
        return True
    days = np.unique(np.floor(elapsed))
    return step < 1 and bool(np.mean(np.diff(days) == 1) >= 2 * _REGULAR_SHARE)


def find_step_change(elapsed: Floats) -> int | None:
    """The index at which a time axis changes to another lasting step; None if it never does."""
    log_steps = np.log(np.diff(elapsed))
    run_starts = np.flatnonzero(np.abs(np.diff(log_steps, prepend=np.inf)) > 0.15)
    run_starts = run_starts[np.diff(run_starts, append=len(log_steps)) >= _LONG_RUN]
    if not len(run_starts):
        return None
    changed = run_starts[np.abs(log_steps[run_starts] - log_steps[run_starts[0]]) > 0.3]
    return int(changed[0]) if len(changed) else None
