"""A checked study: its events, and where each source's data lie."""

from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from xeea._files.overrides import Overrides
from xeea._regions.place import Place
from xeea._study.keys import Event, Years
from xeea._time.index import Index

WEEK = 7


@dataclass(frozen=True, eq=False)
class Origin:
    """The files of one variable and how to read them, or the array itself."""

    files: tuple[Path, ...] = ()
    data: xr.DataArray | None = None
    variable: str | None = None
    overrides: Overrides = field(default_factory=Overrides)
    member_per_file: bool = False
    # The variable is the event's, which a text file's column is seldom called by.
    any_column: bool = False

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for two origins that give the same array."""
        held = None if self.data is None else id(self.data)
        return (
            self.files,
            held,
            self.variable,
            self.overrides,
            self.member_per_file,
            self.any_column,
        )


@dataclass(frozen=True)
class CovariatePlan:
    """One covariate of one source."""

    name: str | None  # None takes its variable's
    origin: Origin
    place: Place
    index: Index | None  # its season's mean


@dataclass(frozen=True)
class SourcePlan:
    """One record or model."""

    name: str
    is_model: bool
    origin: Origin = field(default_factory=Origin)
    covariates: tuple[CovariatePlan, ...] = ()
    result: Path | xr.Dataset | None = None
    years: Years | None = None
    event: float | None = None
    group: str = ""
    credit: str = ""
    include: bool | None = None  # in the synthesis; None leaves it to the evaluation
    driving_model: str = ""  # where its pattern names one
    is_optional: bool = False  # the study goes on without it, if it fails
    failure: str | None = None  # that is known before it is read

    @property
    def files(self) -> list[Path]:
        """Those of its own data."""
        return [self.result] if isinstance(self.result, Path) else list(self.origin.files)


@dataclass(frozen=True)
class EventPlan:
    """One event, with its sources."""

    keys: Event
    place: Place
    index: Index
    sources: tuple[SourcePlan, ...]
    folder: str = ""  # within the study's; its name, if it is one of [[events]]


@dataclass(frozen=True)
class Study:
    """Everything that a study file says."""

    events: tuple[EventPlan, ...]
    inputs: tuple[Path, ...]  # every file that it reads
    has_events: bool  # under [[events]], even if just one
    title: str | None = None
    file_name: str | None = None
    text: str | None = None
