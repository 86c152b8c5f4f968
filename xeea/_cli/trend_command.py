"""``xeea trend``."""

import argparse
import dataclasses
from typing import Any

from xeea._arguments.trend_options import TrendRequest
from xeea._cli import inputs, outputs
from xeea._cli.parser import WEEK
from xeea._cli.terminal import say
from xeea._errors import InputError
from xeea._files.covariate_files import covariate_files
from xeea._files.opening import find_files, shared_files
from xeea._printable import printable
from xeea._settings.call_settings import Settings
from xeea._settings.validation import check_size
from xeea._steps.open_samples import open_covariates


def run(options: argparse.Namespace) -> None:
    """From a record and its covariates to an answer."""
    arguments = inputs.shared_arguments(options)
    settings = Settings(**arguments)
    given: dict[str, Any] = vars(options) | {"drivers": dict(options.drivers or ())}
    names = (one.name for one in dataclasses.fields(TrendRequest))
    arguments |= vars(TrendRequest(**{name: given[name] for name in names if name in given}))
    for name in ("warming", "ahead"):
        check_size(f"--{name}", arguments[name])
    if not options.files + options.data:
        raise InputError("no record was given. Name its files first, as in: xeea trend tasmax.nc")
    files = find_files(options.files + options.data)
    found = [find_files([pattern]) for pattern in options.covariate]
    described = covariate_files(found, vars(options), "--covariate-")
    sources = files + [path for paths in found for path in paths]
    arguments |= inputs.read_fields(options, sources)
    area = inputs.read_area(options, sources)
    outputs.check(options, sources)
    if options.block_days is None and options.distribution == "gpd":
        options.block_days = WEEK
    with shared_files() as open_once, outputs.planning(options):
        covariates = open_covariates(described, open_once)
        data = inputs.read_world(files, open_once, options, area, settings)
        result = data.eea.attribute_trend(covariates, **arguments)
        result.attrs["files"] = ", ".join(printable(path.name) for path in files)
        result.attrs["covariate_files"] = ", ".join(
            printable(x.name) for one in described for x in one.files
        )
        result.attrs["samples"] = inputs.summary(data, settings)
        if not options.quiet:
            say(f"Record: {result.attrs['samples']}")
        result = outputs.computed(result, options)
    outputs.deliver(result, options)
