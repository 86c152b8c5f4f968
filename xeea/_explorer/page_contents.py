"""Everything that the page shows, as plain records that become its JSON."""

from dataclasses import dataclass
from typing import Literal

from xeea._explorer.map_layers import (
    LayerChoice,
    LayerValues,
    Number,
)
from xeea._explorer.region_details import CURVE_PERIODS, Flag
from xeea._explorer.region_shapes import Shapes
from xeea._plots.style import NO_DATA


@dataclass(frozen=True)
class Choice:
    """A dimension along which the user chooses, such as the event."""

    label: str
    options: list[str]
    first: int  # the option with which the page opens


@dataclass(frozen=True)
class Column:
    """A column of the table: part of a layer, or else its own texts."""

    heading: str
    layer: str | None = None
    part: Literal["texts", "intervals"] = "texts"
    texts: list[str] | None = None
    numbers: list[Number] | None = None  # by which it sorts, if not by its texts


@dataclass(frozen=True)
class CaseContents:
    """One case, such as one event. Each list of values has an item for every region."""

    overview: list[str]
    rows: list[int]  # of the regions that exist in this case
    shapes: int | None  # a place in `PageContents.shapes`
    curves: int  # a place in `PageContents.curves`
    verdicts: list[Number]
    conflicting: list[int]  # the rows in which models conflict
    doubtful: list[int]  # the rows whose fit is doubtful
    positions: list[str] | None  # where they differ from case to case
    sentences: list[str]
    flags: list[list[int]]  # places in `PageContents.flags`
    columns: list[Column]
    layers: dict[str, LayerValues]
    source_layers: list[dict[str, LayerValues]]
    source_flags: list[list[list[int]]]


@dataclass(frozen=True)
class SourceNames:
    """What the page calls the models of a mean, or the sources of a synthesis."""

    kind: str
    combined: str
    names: list[str]
    left_out: list[str]


@dataclass(frozen=True)
class Wording:
    """The page's words that depend on the result, or that the report and the plots use too."""

    title: str
    notes: list[str]
    interval: str
    verdicts: dict[int, str]
    hatching: str
    climates: dict[str, str]  # by world
    curves: str  # a caption, or why there are none


@dataclass(frozen=True)
class PageContents:
    """All that the page shows."""

    words: Wording
    names: list[str]
    positions: list[str]
    choices: list[Choice]
    layers: list[LayerChoice]
    first_layer: str
    sources: SourceNames | None
    cases: list[CaseContents]
    shapes: list[Shapes]
    curves: list[dict[str, list[list[Number]]] | None]
    flags: list[Flag]
    curve_periods: tuple[float, ...] = CURVE_PERIODS
    no_data_colour: str = NO_DATA
