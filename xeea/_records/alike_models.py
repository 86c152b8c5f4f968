"""Bring several models' records to one unit and one grid; refuse those that hold other samples."""

from collections.abc import Mapping
from dataclasses import replace

from xeea._errors import InputError
from xeea._grids.grid import GridCheck
from xeea._records.comparability import check_comparable_samples
from xeea._records.record import Record, ValueDecoder
from xeea._settings.call_settings import Settings
from xeea._time.seasons import check_comparable_seasons
from xeea._values.common_units import UnitsAndValues, conversion_between

Records = tuple[Record, ...]  # of one model: a single world, or the counterfactual and the factual


def in_common_units(models: Mapping[str, Records], settings: Settings) -> dict[str, Records]:
    """Each model's records in the first model's units. Refuse another index, step or season."""
    first_name, (*_, reference) = next(iter(models.items()))
    target = UnitsAndValues.from_data(first_name, reference.description.measure, reference.data)
    converted = {}
    for name, records in models.items():
        own = records[-1]
        names = first_name, name
        check_comparable_samples(reference.description, own.description, names, "models")
        seasons = reference.seasons(settings), own.seasons(settings)
        try:
            check_comparable_seasons(*seasons, windows=all(side.window for side in seasons))
        except InputError as error:
            raise InputError(
                f"{first_name} has {seasons[0].per_year:g} samples a year, in "
                f"{seasons[0].describe()}, and {name} {seasons[1].per_year:g}, in "
                f"{seasons[1].describe()}. Apply the same steps to every model."
            ) from error
        source = UnitsAndValues.from_data(name, own.description.measure, own.data)
        factor, offset = (1.0, 0.0) if own is reference else conversion_between(source, target)
        converted[name] = tuple(
            replace(record, decoder=_converting(record.decoder, factor, settings.sign * offset))
            for record in records
        )
    return converted


def _converting(decoder: ValueDecoder, factor: float, offset: float) -> ValueDecoder:
    """A decoder that goes on to multiply by a factor and add an offset."""
    return replace(decoder, factor=decoder.factor * factor, offset=decoder.offset * factor + offset)


def on_common_grid(models: Mapping[str, Records]) -> tuple[dict[str, Records], list[GridCheck]]:
    """Each model's records with their cells in the first model's order; refuse another grid.

    The checks of lazy coordinates come back, to be run later.
    """
    first_name, (*_, reference) = next(iter(models.items()))
    aligned, pending = {}, []
    for name, records in models.items():
        aligned[name] = records
        if name == first_name:
            continue
        factual = records[-1]
        moved = []
        for record in records:
            # A counterfactual world has left its positions with the factual.
            positions = {
                key: coordinate.variable
                for key, coordinate in factual.data.coords.items()
                if coordinate.dims and set(coordinate.dims) <= set(factual.axes.space)
            }
            located = record.data.assign_coords(positions)
            try:
                data, checks = reference.grid.align_array(located, record.axes.space, name)
            except InputError as error:
                raise InputError(
                    f"the models are on different grids: {first_name} has {_extent(reference)}, "
                    f"and {name} {_extent(factual)}. Put them on one before taking extremes, as "
                    "with tree.eea.regrid(2.5), or give polygons as regions."
                ) from error
            axes = replace(record.axes, space=reference.axes.space)
            moved.append(replace(record, data=data, axes=axes))
            pending += checks
        aligned[name] = tuple(moved)
    return aligned, pending


def _extent(record: Record) -> str:
    """The size of a record's grid in words, such as "18 by 36 cells"."""
    return f"{' by '.join(map(str, record.grid.shape or (1,)))} cells"
