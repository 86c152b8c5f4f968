"""How a typed field of a description is kept as an attribute that NetCDF and Zarr can hold."""

import dataclasses
import json
import re
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypeAlias

from xeea._xarray_types import ReadAttributes


@dataclass(frozen=True)
class Stored:
    """An annotation that says under which name, and how, a field is stored as an attribute.

    A field needs one if its attribute has another name, or is not plain text or a number.
    """

    name: str | None = None
    read: Callable[[Any], object] | None = None
    write: Callable[[Any], object] | None = None


class StoredField(NamedTuple):
    """One field of a description, with the attribute that keeps it."""

    name: str
    attribute: str
    default: object  # the field's value where there is no such attribute
    read: Callable[[Any], object]
    write: Callable[[Any], object]

    def value_in(self, attrs: ReadAttributes) -> object:
        """The field's value in these attributes, or its default if they hold no readable one.

        Users' own attributes may share a name with xeea's and mean something else.
        """
        stored = attrs.get(self.attribute)
        try:
            return self.default if stored is None else self.read(stored)
        except (ArithmeticError, AttributeError, TypeError, ValueError):
            return self.default


def stored_fields(part: type) -> tuple[StoredField, ...]:
    """How each field of a dataclass is stored, going by its type and any `Stored` annotation."""
    hints, defaults = typing.get_type_hints(part, include_extras=True), part()
    fields = []
    for field in dataclasses.fields(part):
        hint = hints[field.name]
        annotations = getattr(hint, "__metadata__", ())
        # An annotation at the field overrides that of its type's alias.
        options = {
            option: value
            for annotation in annotations
            for option, value in vars(annotation).items()
            if value is not None
        }
        plain = hint.__origin__ if annotations else hint
        fields.append(
            StoredField(
                name=field.name,
                attribute=options.get("name", field.name),
                default=getattr(defaults, field.name),
                read=options.get("read") or _READERS[plain],
                write=options.get("write", _write_plain),
            )
        )
    return tuple(fields)


def _write_plain(value: object) -> object:
    """Text or a number as it is, and a bool as 0 or 1, since NetCDF has no bools."""
    return int(value) if isinstance(value, bool) else value


def _read_flag(stored: object) -> bool:
    """Read 0 or 1, or the "false" or "true" of a study's key."""
    return bool(("0", "1", "false", "true").index(str(stored).lower()) % 2)


def _read_count_or_word(stored: object) -> int | str:
    """Read a whole number as one, and anything else as text."""
    text = str(stored)
    return int(text) if text.isdecimal() else text


def _read_names(stored: str) -> tuple[str, ...]:
    """Read names from a JSON list, or from words with spaces between them."""
    names = json.loads(stored) if stored.startswith("[") else stored.split()
    return tuple(map(str, names))


def _read_years(stored: object) -> tuple[int, int]:
    """Read a first and a last year from text such as "[1950, 2020]" or "1950 to 2020"."""
    first, last = re.findall(r"-?\d+", str(stored))
    return int(first), int(last)


def _read_thresholds(stored: Any) -> tuple[float, float]:
    """Read two numbers from a sequence, or from a JSON list."""
    reasonable, good = json.loads(stored) if isinstance(stored, str) else stored
    return float(reasonable), float(good)


def _read_numbers_by_name(stored: str) -> dict[str, float]:
    return {name: float(value) for name, value in json.loads(stored).items()}


def _read_texts_by_name(stored: str) -> dict[str, str]:
    return {name: str(text) for name, text in json.loads(stored).items()}


def _read_years_by_name(stored: str) -> dict[str, tuple[int, int]]:
    return {name: _read_years(years) for name, years in json.loads(stored).items()}


def _read_attrs_by_name(stored: str) -> dict[str, ReadAttributes]:
    return {name: dict(attrs) for name, attrs in json.loads(stored).items()}


_READERS: dict[object, Callable[[Any], object]] = {
    str | None: str,
    int | None: int,
    float | None: float,
    bool: _read_flag,
    bool | None: _read_flag,
    int | str | None: _read_count_or_word,
}

# The types of the fields that are more than plain text or a number.
Names: TypeAlias = Annotated[tuple[str, ...] | None, Stored(read=_read_names, write=json.dumps)]
NamesWithCommas: TypeAlias = Annotated[
    tuple[str, ...], Stored(read=lambda stored: tuple(stored.split(", ")), write=", ".join)
]
Years: TypeAlias = Annotated[tuple[int, int] | None, Stored(read=_read_years, write=json.dumps)]
Thresholds: TypeAlias = Annotated[
    tuple[float, float] | None, Stored(read=_read_thresholds, write=list)
]
NumbersByName: TypeAlias = Annotated[
    Mapping[str, float], Stored(read=_read_numbers_by_name, write=json.dumps)
]
TextsByName: TypeAlias = Annotated[
    Mapping[str, str], Stored(read=_read_texts_by_name, write=json.dumps)
]
AttrsByName: TypeAlias = Annotated[
    Mapping[str, ReadAttributes], Stored(read=_read_attrs_by_name, write=json.dumps)
]
YearsByName: TypeAlias = Annotated[
    Mapping[str, tuple[int, int]], Stored(read=_read_years_by_name, write=json.dumps)
]
