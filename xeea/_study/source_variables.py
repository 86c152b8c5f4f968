"""Find where a source holds each variable that an event needs: in which files, by which name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import msgspec
import pandas as pd
import xarray as xr

from xeea._arguments.covariates import covariate_from_pandas
from xeea._derivation.derivation import Derivation, naming_step
from xeea._derivation.formula_step import FormulaStep
from xeea._errors import InputError
from xeea._files.one_file import data_variable_names
from xeea._files.opening import shared_files
from xeea._files.overrides import Overrides
from xeea._files.text.encodings_and_workbooks import is_text_file
from xeea._files.urls import ZarrUrl
from xeea._records.one_variable import data_names, only_variable
from xeea._settings.validation import check_known_keys
from xeea._study import keys
from xeea._study.key_checks import parse_table
from xeea._study.plan import DataInput
from xeea._values.units import units_of

VARIABLE_WORD = "variable"  # the placeholder that stands for each needed variable
# Files, each with what that placeholder stands for in it; None if its pattern has none.
LabelledFiles = Sequence[tuple[Path, str | None]]
UnitsByVariable = Mapping[str, str | None]


def data_input_from(reading: keys.ReadOptions, paths: Sequence[Path], data: object) -> DataInput:
    """Check the options for reading a variable, and pair them with its files or its array."""
    if reading.column is not None and reading.variable is not None:
        raise InputError("it has column and variable. Keep one.")
    overrides = Overrides.validated(
        reading.units, reading.scale, reading.missing, reading.skip_rows
    )
    data = covariate_from_pandas(data) if isinstance(data, pd.Series) else data
    if data is not None and not isinstance(data, xr.DataArray):
        raise InputError(f"its data are a {type(data).__name__}. Give a DataArray, or files.")
    return DataInput(tuple(paths), data, _own_name(reading), overrides)


def _own_name(reading: keys.ReadOptions) -> str | None:
    """The variable or the column that some options name; None if they name neither."""
    name = reading.column if reading.variable is None else reading.variable
    return None if name is None else str(name)


def variables_in_file(path: Path) -> UnitsByVariable:
    """The units of each variable in a NetCDF file or a Zarr store. No values are read."""
    with shared_files() as open_once:
        dataset = open_once(path)
        return {name: units_of(dataset[name]) for name in data_variable_names(dataset)}


@dataclass(frozen=True)
class SourceVariables:
    """The variables that an event needs of a source, how to read each, and the steps after."""

    source: keys.Source
    variable: str | None  # the event's
    readings: Mapping[str | None, keys.ReadOptions]  # by the name that the event knows
    derivation: Derivation | None  # None if the event's variable is read as it is

    @classmethod
    def of(
        cls, source: keys.Source, event: keys.Event, derivation: Derivation | None, n_events: int
    ) -> Self:
        """Work out what to read from a source's keys. A step whose output it holds is skipped."""
        stated = _stated_readings(source)
        known = [*derivation.inputs, *derivation.outputs] if derivation else [event.variable]
        if n_events == 1:
            check_known_keys(stated, filter(None, known), "variables")
        own_name = _own_name(source)
        if derivation is not None and event.variable is not None:
            named = {*stated, own_name or str(getattr(source.data, "name", ""))}
            ready_made = named & (set(derivation.outputs) - set(derivation.inputs))
            derivation = derivation.leading_to(event.variable, ready_made)
        derivation = derivation if derivation and derivation.steps else None
        needed: list[str | None] = [*derivation.inputs] if derivation else [event.variable]
        shared = {key: getattr(source, key) for key in keys.ReadOptions.__struct_fields__}
        if len(needed) > 1:
            if own_name in needed:
                shared |= {"variable": None, "column": None}
            for key in ("variable", "column", "units", "scale"):
                if shared[key] is not None:
                    raise InputError(
                        f"it has one {key!r} for {', '.join(map(str, needed))}. Give each its own, "
                        'as in variables = { pr = { variable = "tp", units = "m/day" } }.'
                    )
        readings = {name: _laid_over(shared, stated.get(name or "")) for name in needed}
        return cls(source, event.variable, readings, derivation)

    def spellings(self, name: str | None) -> list[str]:
        """What ``{variable}`` may stand for in a variable's files, the source's own name first."""
        return list(dict.fromkeys(filter(None, (_own_name(self.readings[name]), name))))

    @property
    def all_spellings(self) -> list[str]:
        """Everything that ``{variable}`` may stand for."""
        return list(dict.fromkeys(word for name in self.readings for word in self.spellings(name)))

    def data_input(self, files: LabelledFiles) -> DataInput:
        """Where the event's variable comes from, given a source's files or else its own data."""
        inputs = {name: self._input_of(name, files) for name in self.readings}
        if self.derivation is None:
            return inputs[self.variable]
        paths = dict.fromkeys(path for origin in inputs.values() for path in origin.files)
        named = {str(name): origin for name, origin in inputs.items()}
        return DataInput(
            tuple(paths), variable=self.variable, derivation=self.derivation, inputs=named
        )

    def _input_of(self, name: str | None, files: LabelledFiles) -> DataInput:
        """Where one of the needed variables comes from."""
        reading, data = self.readings[name], self.source.data
        words = {word for _, word in files}
        word = next((word for word in self.spellings(name) if word in words), None)
        paths = {path.resolve(): path for path, label in files if label in (None, word)}
        if isinstance(data, xr.Dataset):
            held, wanted = data_names(data), _own_name(reading) or name
            wanted = held[0] if len(held) == len(self.readings) == 1 and not wanted else wanted
            data = only_variable(data.drop_vars(set(held) - {wanted})) if wanted in held else None
        elif len(self.readings) > 1 and getattr(data, "name", None) != name:
            data = None
        origin = data_input_from(reading, list(paths.values()), data)
        if origin.variable is None:
            # A column seldom has the variable's name, but a table of several must name them.
            is_alone = word is not None or len(self.readings) == 1
            origin = replace(origin, variable=name, column_is_optional=is_alone)
        return replace(origin, member_per_file=self.source.member_per_file)


def _stated_readings(source: keys.Source) -> dict[str, keys.ReadOptions]:
    """The options that a source's ``variables`` give for each variable."""
    return {
        name: parse_table(
            value if isinstance(value, Mapping) else {"variable": value},
            keys.ReadOptions,
            f"variables.{name}",
        )
        for name, value in (source.variables or {}).items()
    }


def _laid_over(shared: Mapping[str, object], own: keys.ReadOptions | None) -> keys.ReadOptions:
    """A source's options for reading, with any of one variable's own in their place."""
    stated = {} if own is None else msgspec.structs.asdict(own)
    if own is not None and _own_name(own) is not None:
        shared = {**shared, "variable": None, "column": None}
    changes = {key: value for key, value in stated.items() if value is not None}
    return msgspec.structs.replace(keys.ReadOptions(), **{**shared, **changes})


def check_variables(origin: DataInput, look_into: Callable[[Path], UnitsByVariable]) -> None:
    """Refuse a source that lacks a variable, or whose units a formula does not state.

    Only the headers of local NetCDF files and Zarr stores are looked into, and only for ``derive``.
    """
    if origin.derivation is None:
        if not origin.files and origin.data is None:
            raise InputError(f"it has no variable {origin.variable!r}. Give variable.")
        return
    for name, step in origin.derivation.inputs.items():
        with naming_step(step.title):
            units = _stated_units(origin.inputs[name], name, look_into)
            if isinstance(step, FormulaStep):
                step.require_stated_units(name, origin.inputs[name].overrides.units or units)


def _stated_units(
    origin: DataInput, name: str, look_into: Callable[[Path], UnitsByVariable]
) -> str | None:
    """The units of a variable, where they can be seen cheaply. Refuse one that is not there."""
    if origin.data is not None:
        return units_of(origin.data)
    others: dict[str, str | None] = {}
    for path in origin.files:
        if isinstance(path, ZarrUrl) or is_text_file(path):
            return None
        others |= look_into(path)
        if origin.variable in others:
            return others[origin.variable]
    held = f"the files hold {', '.join(others)}" if others else "the source has nothing for it"
    raise InputError(
        f"it needs the variable {origin.variable!r}, and {held}. Add it, or give its name there, "
        f'as in variables = {{ {name} = "..." }}.'
    )
