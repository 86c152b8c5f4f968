"""The spacing of a time axis, from its stamps in days."""

import numpy as np

from xeea._numerics.arrays import Floats

# So many like steps in a row are another time step, and not a run of gaps.
_LONG_RUN = 12
_REGULAR_SHARE = 0.4


def typical_step(elapsed: Floats) -> float:
    """The usual spacing in days, whatever the gaps."""
    steps = np.diff(elapsed)
    if not len(steps):
        return 1.0
    short = np.quantile(steps, 0.25, method="lower")
    step = float(np.median(steps[steps <= 1.5 * short]))
    return round(step * 86_400) / 86_400 or step


def describe_step(step: float) -> str:
    """A spacing in words."""
    step = float(step)
    if step < 0.99:
        return f"{step * 24:.3g} hour{'s' * (abs(step * 24 - 1) > 0.01)}"
    return f"{step:.3g} day{'s' * (step > 1.01)}"


def steps_a_day(elapsed: Floats, step: float) -> int:
    """How many steps a full day has. A record may hold only some hours of each day."""
    most = max(round(1 / step), 1)
    _, uses = np.unique(np.round(elapsed % 1 * 1440) % 1440, return_counts=True)
    # Stamps that drift through the day say nothing about which hours are there.
    return most if uses.max() < 3 else min(most, int(np.count_nonzero(2 * uses >= uses.max())))


def is_regular(elapsed: Floats, step: float) -> bool:
    """Whether the stamps follow a step, gaps aside. Peaks at their own dates do not."""
    if len(elapsed) < _LONG_RUN:
        return True
    if np.mean(np.abs(np.diff(elapsed) / step - 1) < 0.2) >= _REGULAR_SHARE:
        return True
    days = np.unique(np.floor(elapsed))
    return step < 1 and bool(np.mean(np.diff(days) == 1) >= 2 * _REGULAR_SHARE)


def other_step(elapsed: Floats) -> int | None:
    """The first place from which a record keeps to another step than it had, if there is one."""
    sizes = np.log(np.diff(elapsed))
    starts = np.flatnonzero(np.abs(np.diff(sizes, prepend=np.inf)) > 0.15)
    starts = starts[np.diff(starts, append=len(sizes)) >= _LONG_RUN]
    if not len(starts):
        return None
    changed = starts[np.abs(sizes[starts] - sizes[starts[0]]) > 0.3]
    return int(changed[0]) if len(changed) else None
