"""Average a covariate's ensemble members, without a step where one of them joins or leaves."""

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._numerics.trends.yearly_covariates import yearly_means
from xeea._warnings import warn

# The user is told of a correction that exceeds this share of the covariate's range.
_NOTABLE_CORRECTION = 0.1


def mean_of_members(members: Floats, year: Ints, role: str) -> Floats:
    """The mean of values on (member, step), with each member's own level taken out.

    A step that every member has gets the plain mean. ``role`` names the covariate in messages.
    """
    members = members[np.isfinite(members).any(axis=1)]
    known = np.isfinite(members)
    with np.errstate(invalid="ignore"):
        mean: Floats = np.where(known, members, 0.0).sum(axis=0) / known.sum(axis=0)
    if (known == known[:1]).all():
        return mean
    offsets = _member_offsets(np.where(known, members - mean, 0.0), known, year, role)
    with np.errstate(invalid="ignore"):
        correction: Floats = offsets @ known / known.sum(axis=0)
    years, by_year = yearly_means(correction, year, None)
    if np.ptp(by_year) > _NOTABLE_CORRECTION * np.ptp(
        yearly_means(mean - correction, year, None)[1]
    ):
        warn(
            f"the members of {role} cover different years and lie at different levels, so their "
            f"mean would step by {np.abs(np.diff(by_year)).max():.2g} in "
            f"{years[1 + np.abs(np.diff(by_year)).argmax()]}. Each member's own level was taken "
            "out. To avoid that, keep only the members that cover every year."
        )
    return mean - correction


def _member_offsets(departures: Floats, known: Mask, year: Ints, role: str) -> Floats:
    """How far each member lies above the ensemble, by least squares on the steps that they share.

    ``departures`` are from each step's plain mean. Refuse members that no shared steps link.
    """
    from scipy.sparse import csgraph  # slow to import, and seldom needed

    shared = (known / np.maximum(known.sum(axis=0), 1)) @ known.T
    n_groups, group = csgraph.connected_components(shared > 0, directed=False)
    if n_groups > 1:
        first, second = (year[known[group == number].any(axis=0)] for number in (0, 1))
        raise InputError(
            f"{role} has some members for {first[0]} to {first[-1]} and others for {second[0]} to "
            f"{second[-1]}, with no time in common, so its series could step where they change. "
            "Add a member that covers both, or join them into one series yourself."
        )
    # The system is singular, since a constant can be added to all. This makes them sum to zero.
    normal_matrix = np.diag(known.sum(axis=1)) - shared + 1.0
    return np.linalg.solve(normal_matrix, departures.sum(axis=1))
