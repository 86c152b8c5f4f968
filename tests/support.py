"""Inputs and checks that several test files share."""

import contextlib
import functools
from html.parser import HTMLParser
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import xarray as xr

from xeea._numerics.status import Status


@functools.cache
def dates(start, end, freq="D", calendar="noleap"):
    """Making dates takes longer than most of what is tested on them."""
    return xr.date_range(start, end, freq=freq, calendar=calendar)


def daily(start="1980-12-01", end="1996-02-28", calendar="noleap", seed=0, scale=1.0, freq="D"):
    """Dependent, positive values on a 2 x 3 grid across Greenwich."""
    time = dates(start, end, freq, calendar).copy(deep=True)
    rng = np.random.default_rng(seed)
    values = scale * rng.gamma(2.0, size=(len(time), 1, 1)) * rng.uniform(1, 3, (len(time), 2, 3))
    coords = {"time": time, "lat": [40.1, 42.3], "lon": [-2.2, 0.0, 2.2]}
    return xr.DataArray(values, coords, name="pr", attrs={"units": "mm/day"})


def weekly(data):
    return data.eea.block_maxima(days=7, season="DJF")


def attribute(factual, counterfactual, **options):
    """A quick attribution of the 5-year event in two regions, unless the options say otherwise."""
    defaults = {"regions": 2, "n_boot": 50} | ({} if "event" in options else {"return_period": 5})
    return factual.eea.attribute(counterfactual, **defaults | options)


def assert_same(actual, expected, rtol=1e-9):
    """Every layer agrees to rounding, whatever the coordinates are called."""
    assert set(actual.data_vars) >= set(expected.data_vars)
    assert np.isfinite(expected["pn" if "pn" in expected else next(iter(expected))]).any()
    for name, layer in expected.data_vars.items():
        found = actual[name]
        found = found.transpose(*layer.dims) if set(found.dims) == set(layer.dims) else found
        np.testing.assert_allclose(found, layer, rtol=rtol, atol=rtol / 1000, err_msg=name)


def has(result, flag):
    """Where a result has the status flag of this name."""
    return (result.status & int(Status[flag.upper()])) != 0


@contextlib.contextmanager
def nothing_computed():
    def refuse(*_args, **_kwargs):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        yield


def figures_unrendered():
    """For tests that read a report's text alone. Its figures are built, but left blank."""
    return mock.patch("xeea._report.html_page._figure_bytes", return_value=b"")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data
