"""``xeea attribute``: compare a factual and a counterfactual set of files, or an archive's."""

import argparse
from pathlib import Path

from xeea._cli import inputs, outputs
from xeea._cli.terminal import print_lines
from xeea._files.opening import find_files, shared_files
from xeea._printable import printable
from xeea._results.description import SourcesDescription, describe, with_description
from xeea._settings.call_settings import Settings
from xeea._warnings import warn

_WORLDS = ("factual", "counterfactual")


def run(options: argparse.Namespace) -> None:
    """Run ``xeea attribute``: read both worlds, attribute, and write and print the result."""
    if "catalog" in options:
        from xeea._cli.archive_command import run_on_archive

        run_on_archive(options)
        return
    arguments = inputs.settings_arguments(options)
    settings = Settings(**arguments)
    files = {world: find_files(getattr(options, world)) for world in _WORLDS}
    input_paths = [path for paths in files.values() for path in paths]
    arguments |= inputs.read_event_regions_and_weights(options, input_paths)
    area = inputs.read_area(options, input_paths)
    outputs.check_before_work(options, input_paths)
    _warn_of_shared_files(files, options)
    with shared_files() as open_once, outputs.planning_context(options):
        factual, counterfactual = (
            inputs.read_world(files[world], open_once, options, area, settings, f"{world}_")
            for world in _WORLDS
        )
        result = factual.eea.attribute(counterfactual, **arguments)
        sources = SourcesDescription(
            factual_files=", ".join(printable(path.name) for path in files["factual"]),
            factual_samples=inputs.summarise_samples(factual, settings),
            counterfactual_files=", ".join(
                printable(path.name) for path in files["counterfactual"]
            ),
            counterfactual_samples=inputs.summarise_samples(counterfactual, settings),
        )
        result = with_description(result, describe(result).updated(sources))
        if not options.quiet:
            print_lines(f"Factual: {sources.factual_samples}")
            print_lines(f"Counterfactual: {sources.counterfactual_samples}")
        result = outputs.compute_result(result, options)
    outputs.write_and_print(result, options)


def _warn_of_shared_files(files: dict[str, list[Path]], options: argparse.Namespace) -> None:
    """Warn if the factual and the counterfactual world read one file over the same period."""
    shared = [
        factual
        for factual in files["factual"]
        for counterfactual in files["counterfactual"]
        if factual.samefile(counterfactual)
    ]
    if shared and options.factual_period == options.counterfactual_period:
        warn(
            f"'{shared[0]}' is in both worlds, over the same period, so they share their samples. "
            "Check the file names, or give --factual-period and --counterfactual-period."
        )
