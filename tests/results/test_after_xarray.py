"""A result that has been through xarray's own operations is read rightly, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xeea

FIT = {"return_period": [5, 20], "method": "scale", "n_boot": 100}


@pytest.fixture(scope="module")
def results(pair):
    def attribute(part=slice(None), **options):
        factual, counterfactual = (x.isel(lon=part) for x in (pair.factual, pair.counterfactual))
        return factual.eea.attribute(counterfactual, **FIT | options)

    def tiles(**options):
        return xr.concat([attribute(slice(3), **options), attribute(slice(3, 6), **options)], "lon")

    def along(name, values, **options):
        return xr.concat(
            [attribute(**options | {name: x}) for x in values], pd.Index(values, name="call")
        )

    return {
        "cells": attribute(),
        "regions": attribute(regions=3),
        "tiles of cells": tiles(),
        "tiles of regions": tiles(regions=2),
        "thresholds": along("quantile", [0.8, 0.9], regions=3),
        "numbers of regions": along("regions", [2, 4]),
    }


def space(result):
    return [dim for dim in result.pn.dims if dim not in ("return_period", "call")]


def along_space(result, rng):
    return rng.choice(space(result)) if space(result) else None


def select(result, rng):
    dim = rng.choice(list(result.pn.dims))
    return result.isel({dim: rng.choice([0, -1, slice(1, None), slice(1), slice(None, None, -1)])})


def mask(result, rng):
    dim = rng.choice(list(result.pn.dims))
    return result.where(
        result[dim] != result[dim][rng.integers(result.sizes[dim])], drop=rng.random() < 0.3
    )


def rename(result, rng):
    dim = along_space(result, rng)
    return result.rename({dim: f"{dim}_new"})


def interpolate(result, rng):
    dim = along_space(result, rng)
    return result.interp({dim: result[dim].rolling({dim: 2}).mean().values[1:]})


KEEP_VALUES = [
    select,
    select,
    mask,
    mask,
    rename,
    lambda x, _: x.transpose(),
    lambda x, _: x.squeeze(),
    lambda x, _: x.chunk(),
    lambda x, _: x.expand_dims(height=[2.0]),
]
BLEND = [
    interpolate,
    lambda x, rng: x.coarsen({along_space(x, rng): 2}, boundary="trim").mean(),
    lambda x, rng: x.mean(rng.choice(list(x.pn.dims)), keep_attrs=True),
    lambda x, _: (x * 2).assign_attrs(x.attrs),
    lambda x, _: (x + x).assign_attrs(x.attrs),
]


def triples(result):
    """The distinct ratios of a result, each with its p-value and flags."""
    layers = xr.broadcast(result.probability_ratio, result.p_value, result.status)
    rows = np.column_stack([layer.values.ravel() for layer in layers])
    return np.unique(rows[~np.isnan(rows[:, 0])], axis=0)


def test_any_chain_of_operations_gives_the_right_table_or_a_refusal(results):
    rng, n_read, n_refused = np.random.default_rng(0), 0, 0
    for _ in range(120):
        start = rng.choice(list(results))
        result, steps = results[start], rng.choice(KEEP_VALUES * 3 + BLEND, rng.integers(1, 4))
        try:
            for step in steps:
                result = step(result, rng)
            if not result.pn.notnull().any():
                continue
        except (ValueError, KeyError, TypeError, IndexError):  # xarray's own refusals
            continue
        try:
            frame = result.eea.table().dropna(subset="Ratio")
            summary = result.eea.summary()
        except xeea.InputError:
            assert set(steps) & set(BLEND) or start not in ("cells", "regions", "tiles of cells")
            n_refused += 1
            continue
        left, known = triples(result), triples(results[start])
        assert all(np.isclose(known, row).all(axis=1).any() for row in left), (start, steps)
        assert set(frame.Ratio) == {float(f"{ratio:.3g}") for ratio in left[:, 0]}
        assert "no data" not in summary
        n_read += 1
    assert n_read > 30
    assert n_refused > 15


def test_joined_tiles_of_cells_are_tested_as_one_map(results):
    tiled = results["tiles of cells"].sel(return_period=5)
    expected = stats.false_discovery_control(tiled.p_value.values.ravel()) <= 0.05
    assert expected.any()
    np.testing.assert_array_equal(tiled.eea.significant().values.ravel(), expected)


@pytest.mark.parametrize("lazy", [False, True])
def test_joined_tiles_with_regions_of_their_own_are_refused(results, lazy):
    tiled = results["tiles of regions"].chunk() if lazy else results["tiles of regions"]
    with pytest.raises(xeea.InputError, match="whole grid in one call"):
        tiled.eea.by_region().compute()


def test_joined_calls_keep_their_numbers_but_only_the_first_its_words(results):
    assert (results["numbers of regions"].eea.by_region().n_cells > 0).sum(
        "region"
    ).values.tolist() == [2, 4]
    assert "of 4 regions" in results["numbers of regions"].isel(call=1).eea.summary()
    assert results["thresholds"].isel(call=0).eea.summary()
    with pytest.raises(xeea.InputError, match="different settings"):
        results["thresholds"].isel(call=1).eea.summary()


def test_a_blend_of_two_flags_is_never_read_as_a_third(results):
    flagged = results["cells"].assign(status=results["cells"].status * 0 + [0, 2**23] * 3)
    halves = flagged.assign(region=flagged.region * 2).coarsen(lon=2).mean()
    assert (halves.status == 2**22).all()
    with pytest.raises(xeea.InputError, match="regrid"):
        halves.eea.table()
