"""``xeea trend``: attribute an event from one record and its covariates."""

import argparse
import dataclasses
from typing import Any

from xeea._advice import advice_for
from xeea._arguments.trend_options import TrendRequest
from xeea._cli import inputs, outputs
from xeea._cli.flag_vocabulary import covariate_vocabulary
from xeea._cli.parser import WEEK_DAYS
from xeea._cli.terminal import print_lines
from xeea._errors import InputError
from xeea._files.covariate_files import covariate_files
from xeea._files.opening import find_files, shared_files
from xeea._printable import printable
from xeea._results.description import SourcesDescription, describe, with_description
from xeea._settings.call_settings import Settings
from xeea._settings.validation import check_magnitude
from xeea._steps.open_samples import open_covariates


def run(options: argparse.Namespace) -> None:
    """Run ``xeea trend``: read a record and its covariates, fit, and write and print the result."""
    arguments = inputs.settings_arguments(options)
    settings = Settings(**arguments)
    values: dict[str, Any] = vars(options) | {"drivers": dict(options.drivers or ())}
    names = (field.name for field in dataclasses.fields(TrendRequest))
    arguments |= vars(TrendRequest(**{name: values[name] for name in names if name in values}))
    for name in ("warming", "ahead"):
        check_magnitude(f"--{name}", arguments[name])
    if not options.files + options.data:
        raise InputError("no record was given. Name its files first, as in: xeea trend tasmax.nc")
    files = find_files(options.files + options.data)
    covariate_paths = [find_files([pattern]) for pattern in options.covariate]
    with advice_for(covariate_vocabulary()):
        covariate_sources = covariate_files(covariate_paths, vars(options), "--covariate-")
    input_paths = files + [path for paths in covariate_paths for path in paths]
    arguments |= inputs.read_event_regions_and_weights(options, input_paths)
    area = inputs.read_area(options, input_paths)
    outputs.check_before_work(options, input_paths)
    if options.block_days is None and options.distribution == "gpd":
        options.block_days = WEEK_DAYS
    with shared_files() as open_once, outputs.planning_context(options):
        with advice_for(covariate_vocabulary()):
            covariates = open_covariates(covariate_sources, open_once)
        data = inputs.read_world(files, open_once, options, area, settings)
        result = data.eea.attribute_trend(covariates, **arguments)
        sources = SourcesDescription(
            files=", ".join(printable(path.name) for path in files),
            covariate_files=", ".join(
                printable(path.name) for source in covariate_sources for path in source.files
            ),
            samples=inputs.summarise_samples(data, settings),
        )
        result = with_description(result, describe(result).updated(sources))
        if not options.quiet:
            print_lines(f"Record: {sources.samples}")
        result = outputs.compute_result(result, options)
    outputs.write_and_print(result, options)
