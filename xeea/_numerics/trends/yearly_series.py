"""From a world's samples to one value a year, and the cells that an annual law can be fitted to."""

import numpy as np

from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._numerics.fit_settings import LawSettings
from xeea._numerics.samples.block_extremes import season_extremes
from xeea._numerics.samples.peak_weeks import seasons_without_peak
from xeea._numerics.samples.positive_values import not_positive
from xeea._numerics.status import Status
from xeea._numerics.tails.tail_models import ResampledWorld


def season_years(world: ResampledWorld) -> Ints:
    """The year of each season, member after member."""
    return world.year[np.flatnonzero(np.diff(world.season, prepend=-1))]


def neighbouring_years(*worlds: ResampledWorld) -> Mask:
    """Whether each season but the first follows the one before it, in the same member and world."""
    follows = [np.append(False, np.diff(season_years(world)) == 1) for world in worlds]
    return np.concatenate(follows)[1:]


def annual_extremes(series: Floats, world: ResampledWorld) -> tuple[Floats, Mask]:
    """Each season's maximum on (series, season), and which seasons lack the weeks of their peak.

    The maximum of such a season is NaN, as is that of a season with too many gaps.
    """
    extremes = season_extremes(series, world.season, world.per_year)
    lacks_peak = np.zeros(extremes.shape, bool)
    if world.season_fraction is not None:
        lacks_peak = seasons_without_peak(
            series, world.season, world.season_fraction, world.per_year
        )
    extremes[lacks_peak] = np.nan
    return extremes, lacks_peak


def annual_cell_status(values: Floats, law: LawSettings, sign: float) -> Ints:
    """For each cell, the status flag that says why its annual extremes cannot be fitted, or 0.

    ``values`` lie on (cell, sample).
    """
    n_valid = np.count_nonzero(~np.isnan(values), axis=1)
    constant = np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1)
    negative = not_positive(values, sign) & law.scales
    reasons = (Status.NO_DATA, Status.TOO_FEW_YEARS, Status.DEGENERATE_FIT, Status.NOT_POSITIVE)
    conditions = [n_valid == 0, n_valid < law.fewest_years, constant, negative]
    return np.select(conditions, [int(flag) for flag in reasons])
