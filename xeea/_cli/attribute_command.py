"""``xeea attribute``."""

import argparse
from pathlib import Path

from xeea._cli import inputs, outputs
from xeea._cli.terminal import say
from xeea._files.opening import find_files, shared_files
from xeea._printable import printable
from xeea._settings.call_settings import Settings
from xeea._warnings import warn

_WORLDS = ("factual", "counterfactual")


def run(options: argparse.Namespace) -> None:
    """From files to a stored result."""
    arguments = inputs.shared_arguments(options)
    settings = Settings(**arguments)
    files = {world: find_files(getattr(options, world)) for world in _WORLDS}
    sources = [path for paths in files.values() for path in paths]
    arguments |= inputs.read_fields(options, sources)
    area = inputs.read_area(options, sources)
    outputs.check(options, sources)
    _warn_of_shared_files(files, options)
    with shared_files() as open_once, outputs.planning(options):
        factual, counterfactual = (
            inputs.read_world(files[w], open_once, options, area, settings, f"{w}_")
            for w in _WORLDS
        )
        result = factual.eea.attribute(counterfactual, **arguments)
        for world, data in zip(_WORLDS, (factual, counterfactual), strict=True):
            result.attrs[f"{world}_files"] = ", ".join(
                printable(path.name) for path in files[world]
            )
            result.attrs[f"{world}_samples"] = summary = inputs.summary(data, settings)
            if not options.quiet:
                say(f"{world.capitalize()}: {summary}")
        result = outputs.computed(result, options)
    outputs.deliver(result, options)


def _warn_of_shared_files(files: dict[str, list[Path]], options: argparse.Namespace) -> None:
    shared = [a for a in files["factual"] for b in files["counterfactual"] if a.samefile(b)]
    if shared and options.factual_period == options.counterfactual_period:
        warn(
            f"'{shared[0]}' is in both worlds, over the same period, so they share their samples. "
            "Check the file names, or give --factual-period and --counterfactual-period."
        )
