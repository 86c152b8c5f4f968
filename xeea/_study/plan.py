"""The plan of a validated study: its events, and where each source's data lie."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from xeea._derivation.derivation import Derivation
from xeea._files.overrides import Overrides
from xeea._regions.place import Place
from xeea._study.keys import Event, Years
from xeea._time.climate_index import ClimateIndex


@dataclass(frozen=True, eq=False)
class DataInput:
    """Where one variable comes from: its files and how to read them, or an array in memory."""

    files: tuple[Path, ...] = ()
    data: xr.DataArray | None = None
    variable: str | None = None
    overrides: Overrides = field(default_factory=Overrides)
    member_per_file: bool = False
    # Whether a text file may lack a column named ``variable``. True where the name is the event's,
    # which a column seldom has.
    column_is_optional: bool = False
    # For a derived variable: the steps that give it, and where each variable that they read lies.
    derivation: Derivation | None = None
    inputs: Mapping[str, "DataInput"] = field(default_factory=dict)

    @property
    def identity(self) -> tuple[object, ...]:
        """A hashable value that is equal for two inputs that give the same array."""
        array_id = None if self.data is None else id(self.data)
        return (
            self.files,
            array_id,
            self.variable,
            self.overrides,
            self.member_per_file,
            self.column_is_optional,
            self.derivation and self.derivation.fingerprint,
            tuple((name, origin.identity) for name, origin in self.inputs.items()),
        )


@dataclass(frozen=True)
class CovariatePlan:
    """Where a source's covariate is read from, and the place and season of its average."""

    name: str | None  # None takes its variable's name
    data_input: DataInput
    place: Place
    index: ClimateIndex | None  # its season's mean; None if no season is given
    minus: Place | None = None  # whose average is taken off
    standardize: bool = False
    lag: int = 0  # in years


@dataclass(frozen=True)
class SourcePlan:
    """One observed record or model of a study: where its data lie, and how the study treats it."""

    name: str
    is_model: bool
    data_input: DataInput = field(default_factory=DataInput)
    covariates: tuple[CovariatePlan, ...] = ()
    result: Path | xr.Dataset | None = None  # stored, in place of data and covariates
    years: Years | None = None
    event: float | None = None  # the event's value, where the study file states one
    group: str = ""
    credit: str = ""
    include: bool | None = None  # in the synthesis; None leaves it to the evaluation
    subgroup: str = ""  # the name of the models with which it is combined first
    driving_model: str = ""  # where its pattern names one
    is_optional: bool = False  # the study goes on without it, if it fails
    failure: str | None = None  # why it cannot be used, if that is known before it is read

    @property
    def is_excluded(self) -> bool:
        """Whether the study file gives the source no part in the answer."""
        return self.include is False

    @property
    def files(self) -> list[Path]:
        """The files of the source's data or stored result, without those of its covariates."""
        return [self.result] if isinstance(self.result, Path) else list(self.data_input.files)


@dataclass(frozen=True)
class EventPlan:
    """One event of a study: its validated keys, its place, its index and its sources."""

    keys: Event
    place: Place
    index: ClimateIndex
    sources: tuple[SourcePlan, ...]
    folder: str = ""  # within the output folder: the event's name, if it is one of [[events]]
    derivation: Derivation | None = None  # the steps that give its variable


@dataclass(frozen=True)
class Study:
    """A validated study file: the plan of each event, and the files that the study reads."""

    events: tuple[EventPlan, ...]
    inputs: tuple[Path, ...]  # every file that it reads
    has_events: bool  # whether the file has [[events]], even just one
    title: str | None = None
    file_name: str | None = None
    text: str | None = None  # of the study file
