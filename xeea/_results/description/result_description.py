"""A result's whole description, read from its global attributes and written back to them."""

import dataclasses
import zlib
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import xarray as xr

from xeea._errors import InputError
from xeea._results.description.format_versions import check_format
from xeea._results.description.parts import (
    Dimensions,
    EvaluationDescription,
    Header,
    IndexDescription,
    MapsDescription,
    Part,
    QuestionDescription,
    SettingsDescription,
    SourcesDescription,
)
from xeea._results.description.stored_fields import stored_fields
from xeea._xarray_types import Attributes, ReadAttributes

Value = TypeVar("Value")

# The attributes that a report shows in a place of their own, or that tell a reader nothing.
_NOT_LISTED = {
    *("Conventions", "title", "history", "xeea_kind", "space_dims"),
    *("in_sample", "note", "study_text", "left_out", "settings_id", "n_cells", "margins"),
}
_ALIKE_IN_ONE_CELL = ("mgpd", "projected", "aggregate", "pooled")  # methods


@dataclass(frozen=True, kw_only=True)
class ResultDescription:
    """Everything that a result's global attributes say, as typed fields."""

    header: Header = field(default_factory=Header)
    dimensions: Dimensions = field(default_factory=Dimensions)
    question: QuestionDescription = field(default_factory=QuestionDescription)
    settings: SettingsDescription = field(default_factory=SettingsDescription)
    index: IndexDescription = field(default_factory=IndexDescription)
    sources: SourcesDescription = field(default_factory=SourcesDescription)
    evaluation: EvaluationDescription = field(default_factory=EvaluationDescription)
    maps: MapsDescription = field(default_factory=MapsDescription)
    # The attributes as they were read, with those that no field knows. Only this package reads it.
    as_read: ReadAttributes = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def from_attrs(cls, attrs: ReadAttributes) -> Self:
        """Read a description from any attributes. One that cannot be read counts as unknown."""
        values: dict[str, dict[str, object]] = {}
        for attribute in attrs.keys() & _FIELDS.keys():
            part, stored = _FIELDS[attribute]
            values.setdefault(part, {})[stored.name] = stored.value_in(attrs)
        parts = _EMPTY_PARTS | {
            part: type(_EMPTY_PARTS[part])(**fields) for part, fields in values.items()
        }
        return cls(**parts, as_read=dict(attrs))

    def to_attrs(self) -> Attributes:
        """The global attributes that hold this description.

        Those that were read keep their order, and their value and type unless their field changed.
        """
        attrs = dict(self.as_read)
        for attribute, (part, stored) in _FIELDS.items():
            value = getattr(getattr(self, part), stored.name)
            if value == stored.value_in(self.as_read):
                continue
            if value == stored.default:
                del attrs[attribute]
            else:
                attrs[attribute] = stored.write(value)
        return attrs

    def updated(self, *parts: Part) -> Self:
        """A copy updated with every field that these parts of a description set.

        New attributes follow in the order of the parts.
        """
        attrs = self.to_attrs()
        for part in parts:
            for stored in _FIELDS_OF_PART[type(part)]:
                if (value := getattr(part, stored.name)) != stored.default:
                    attrs[stored.attribute] = stored.write(value)
        return self.from_attrs(attrs)

    def overridden_by(self, overriding: "ResultDescription") -> Self:
        """A copy merged with another description, whose fields win where both state one."""
        return self.from_attrs(self.to_attrs() | overriding.to_attrs())

    @property
    def is_compound(self) -> bool:
        """Whether the event is that two variables pass their levels in the same year."""
        return bool(self.question.margins)

    def of_margin(self, variable: str) -> Self:
        """The description that one variable of a compound event would have alone."""
        shared = replace(self, question=replace(self.question, margins={})).to_attrs()
        return self.from_attrs(shared | dict(self.question.margins[variable]))

    @property
    def margins(self) -> dict[str, Self]:
        """The description of each variable of a compound event, by its name."""
        return {variable: self.of_margin(variable) for variable in self.question.margins}

    def checksum(self) -> int:
        """A number that differs between calls whose questions or fits differ, exact in float32.

        Calls that give the same numbers get the same one, whatever their inputs are called.
        """
        question, settings = self.question, self.settings
        fits_tail = settings.distribution in (None, "gpd")
        is_own_tail = settings.cell_by_cell and settings.method in _ALIKE_IN_ONE_CELL
        stated = (
            *(question.tail, question.year, question.return_period_in),
            *(question.warming, question.ahead, None if is_own_tail else settings.method),
            *(settings.distribution, settings.shape_prior, settings.confidence),
            settings.quantile if fits_tail else None,
            *sorted((name, own.checksum()) for name, own in self.margins.items()),
        )
        return zlib.crc32(repr(stated).encode()) % 2**23 + 1

    def without_note(self) -> Self:
        """A copy without the user's note, for figures in a page that already shows the note."""
        return replace(self, header=replace(self.header, note=None))

    def listed_settings(self) -> Attributes:
        """The attributes that a report lists as its settings, users' own included."""
        return {name: value for name, value in self.to_attrs().items() if name not in _NOT_LISTED}


_EMPTY_PARTS: dict[str, Any] = {
    name: part for name, part in vars(ResultDescription()).items() if dataclasses.is_dataclass(part)
}
_FIELDS_OF_PART = {type(part): stored_fields(type(part)) for part in _EMPTY_PARTS.values()}
# By the attribute's name: the name of the part that holds it, and its field there.
_FIELDS = {
    stored.attribute: (name, stored)
    for name, part in _EMPTY_PARTS.items()
    for stored in _FIELDS_OF_PART[type(part)]
}


def describe(result: xr.Dataset) -> ResultDescription:
    """Read the description of a result, or of any Dataset. A later format is refused."""
    check_format(result)
    return ResultDescription.from_attrs(result.attrs)


def describe_array(data: xr.DataArray) -> ResultDescription:
    """Read what a variable's name and attributes say of its index, with any note."""
    names = {"variable": data.name, "variable_long_name": data.attrs.get("long_name")}
    return ResultDescription.from_attrs(data.attrs | names)


def with_description(result: xr.Dataset, description: ResultDescription) -> xr.Dataset:
    """A shallow copy of a Dataset whose global attributes are those of the description."""
    described = result.copy()
    described.attrs = description.to_attrs()
    return described


def required(value: Value | None, attribute: str) -> Value:
    """The value of a field that this kind of result always has. A result without it is refused."""
    if value is None:
        raise InputError(
            f"this result's attribute {attribute!r} is missing or cannot be read. Keep the "
            "attributes that xeea gave the result, or compute it again."
        )
    return value
