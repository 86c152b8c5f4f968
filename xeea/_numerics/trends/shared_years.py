"""Two variables' regional series, cut to the years in which both have a value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.problem import World


class SharedYears(NamedTuple):
    """Two variables' records, with NaN in both wherever one has no value."""

    worlds: list[World]  # whose cells are regions
    # For a trend's record, or for each world, on (region,): the years, over all members,
    n_shared: list[Ints]  # that both variables have,
    n_unshared: list[Ints]  # and that were left out


def in_shared_years(
    series: Sequence[Floats], worlds: Sequence[World], *, paired: bool
) -> SharedYears:
    """Put two variables' series on one axis of members and years, and give them the same gaps.

    The first variable's one or two worlds come first. Each series lies on (region, sample), with
    one sample a year, member after member. ``paired`` worlds must share their years too.
    """
    n_worlds = len(worlds) // 2
    shared = SharedYears(list(worlds), [], [])
    for world in range(n_worlds):
        own = range(world, len(worlds), n_worlds)
        together = range(len(worlds)) if paired else own
        years = np.unique(np.concatenate([worlds[record].year for record in together]))
        aligned = {
            record: _on_years(series[record], worlds[record].year, years) for record in together
        }
        in_all = ~np.isnan(list(aligned.values())).any(axis=0)
        in_any = ~np.isnan([aligned[record] for record in own]).all(axis=0)
        shared.n_shared.append(in_all.sum(axis=1))
        shared.n_unshared.append((in_any & ~in_all).sum(axis=1))
        for record in own:
            shared.worlds[record] = _yearly_world(np.where(in_all, aligned[record], np.nan), years)
    return shared


def _yearly_world(values: Floats, years: Ints) -> World:
    """A world of valid values on (region, sample), which has these years in each member."""
    n_regions, n_seasons = values.shape
    none = np.zeros(n_regions, bool)
    return World(values, none, np.arange(n_seasons), np.resize(years, n_seasons), 1.0, none, None)


def _on_years(series: Floats, year_of_sample: Ints, years: Ints) -> Floats:
    """Series on (region, sample), with a sample for each of ``years`` in each member."""
    own_years = np.unique(year_of_sample)
    by_member = series.reshape(len(series), -1, len(own_years))
    aligned = np.full((*by_member.shape[:2], len(years)), np.nan)
    aligned[..., np.searchsorted(years, own_years)] = by_member
    return aligned.reshape(len(series), -1)
