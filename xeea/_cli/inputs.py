"""From the options that the commands share to settings, worlds and fields."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

import xarray as xr

from xeea._errors import InputError
from xeea._files.opening import Opener, load, shared_files
from xeea._files.overrides import Overrides
from xeea._files.parts import Selection, pick_variable
from xeea._input.axes import find_time
from xeea._input.index import Index
from xeea._input.settings import WEIGHTS, Settings, whole_number
from xeea._input.time.blocks import Season
from xeea._input.time.dates import read_time
from xeea._steps.samples import open_samples


def shared_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The options that are settings of the same name."""
    if options.workers is not None:
        whole_number("--workers", options.workers, least=1)
    names = {field.name for field in dataclasses.fields(Settings)} - {"weights"}
    return {name: value for name, value in vars(options).items() if name in names}


def _season(words: list[str] | None) -> Season:
    if words is None:
        return None
    parts = " ".join(words).replace(",", " ").split()
    return (
        [int(part) for part in parts]
        if all(part.isdecimal() for part in parts)
        else " ".join(parts)
    )


def _own_or_shared(options: argparse.Namespace, world: str, name: str) -> Any:
    own = getattr(options, world + name)
    return getattr(options, name, None) if own is None else own


def overrides(options: argparse.Namespace, world: str = "") -> Overrides:
    """What the options say of the files. ``world`` starts the names of one world's own."""
    names = "units", "scale", "missing", "skip_rows"
    return Overrides.checked(*(_own_or_shared(options, world, name) for name in names))


def read_world(
    paths: list[Path],
    open_once: Opener,
    options: argparse.Namespace,
    settings: Settings,
    world: str = "",
) -> xr.DataArray:
    """One world's samples, lazily."""
    if options.average_days and options.block_days == 0:
        raise InputError("--average-days needs blocks. Give --block-days 1 to keep every day.")
    index = Index("extreme", _season(options.season), options.block_days, options.average_days)
    box = options.lon, options.lat
    selection = Selection(
        _own_or_shared(options, world, "variable"),
        *box,
        getattr(options, f"{world}period"),
        index.read_season,
        index.margin_days,
        options.member_per_file,
        overrides=overrides(options, world),
    )
    return open_samples(paths, open_once, selection, index, settings)


def summary(data: xr.DataArray, settings: Settings) -> str:
    """How a world was read, in one line."""
    time = find_time(data, settings.time_dim)
    dates, _ = read_time(data, time, "the data")
    text = ", ".join(f"{dim} {size}" for dim, size in data.sizes.items())
    if dates is not None and dates.only_years:
        text += f"; {dates.year[0]} to {dates.year[-1]}"
    elif dates is not None:
        text += f"; {dates.year[0]}-{dates.month[0]:02} to {dates.year[-1]}-{dates.month[-1]:02}"
    if data.attrs.get("dropped_seasons", "none") != "none":
        text += f"; dropped the cut-short seasons starting in {data.attrs['dropped_seasons']}"
    return text


def read_fields(options: argparse.Namespace, inputs: list[Path]) -> dict[str, Any]:
    """The event, the regions and the weights. Files that they name are added to ``inputs``."""

    def read(text: str, option: str, otherwise: str, *preferred: str | None) -> Any:
        path = Path(text).expanduser()
        if not path.exists():
            raise InputError(f"{option} is {text!r}, which is neither {otherwise} nor a file.")
        inputs.append(path)
        with shared_files() as open_once:
            dataset = load(open_once(path), path)
        if option == "--regions" and "region" in dataset.data_vars:
            return dataset
        name = next((name for name in preferred if name in dataset.data_vars), None)
        return pick_variable(dataset, name, path, f"Keep just one for {option}")

    regions, weights, event = options.regions, options.weights, options.event
    if regions is not None:
        regions = (
            int(regions)
            if regions.lstrip("-").isdecimal()
            else read(regions, "--regions", "a whole number")
        )
    if weights not in WEIGHTS:
        weights = read(weights, "--weights", f"one of {', '.join(WEIGHTS)}", "weight")
    if event is not None:
        try:
            event = sorted(float(level) for level in event)
        except ValueError:
            event = read(" ".join(event), "--event", "a list of numbers", options.variable)
    # CF wants coordinates in order.
    periods = {name: getattr(options, name) for name in ("return_period", "return_period_factual")}
    periods = {name: values and sorted(values) for name, values in periods.items()}
    return {"regions": regions, "weights": weights, "event": event, **periods}
