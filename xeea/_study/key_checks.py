"""Validate a study's TOML tables as typed records, with errors that name the key and the fix."""

import os
from collections.abc import Mapping
from typing import TypeVar

import msgspec
import numpy as np
from msgspec import inspect as types

from xeea._errors import InputError
from xeea._settings.validation import check_known_keys, check_magnitude, require_one_of

Keys = TypeVar("Keys", bound=msgspec.Struct)
_TYPE_DESCRIPTIONS: dict[type, str] = {
    types.StrType: "text in quotes",
    types.IntType: "a whole number",
    types.FloatType: "a number",
    types.BoolType: "true or false",
    types.ListType: "a list",
    types.DictType: "a table such as { name = 1 }",
}


def parse_table(table: Mapping[str, object], record_type: type[Keys], where: str) -> Keys:
    """Convert a table to a record, refusing a key that is unknown, missing or of the wrong type."""
    check_known_keys(table, record_type.__struct_fields__, where)
    return parse_declared_keys(table, record_type, where)


def parse_declared_keys(table: Mapping[str, object], record_type: type[Keys], where: str) -> Keys:
    """Build a record from the keys of a table that its type declares, and ignore the other keys."""
    values = {}
    for field in msgspec.structs.fields(record_type):
        if field.name in table:
            value = _as_toml_value(table[field.name])
            values[field.name] = _convert_value(field.name, value, field.type, where)
        elif field.required:
            raise InputError(f"{where} lacks the key {field.name!r}. Add it.")
    return record_type(**values)


def _as_toml_value(value: object) -> object:
    """Turn the tuples, NumPy scalars and paths that Python users pass into what TOML would give."""
    if isinstance(value, list | tuple):
        return list(map(_as_toml_value, value))
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _convert_value(key: str, value: object, annotation: object, where: str) -> object:
    """Convert a key's value to its declared type, or raise an error that says what it must be."""
    _check_contents(key, value, where)
    try:
        return msgspec.convert(value, annotation)
    except (msgspec.ValidationError, OverflowError):
        expected = types.type_info(annotation)
    expected = expected.type if isinstance(expected, types.Metadata) else expected
    if isinstance(expected, types.VarTupleType) and isinstance(value, list):
        value = next(item for item in value if item not in _choices(expected))
        expected = expected.item_type
    if isinstance(expected, types.LiteralType) and isinstance(value, str):
        try:
            require_one_of(key, value, _choices(expected))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    raise InputError(f"{key} in {where} is {value!r:.60}, but must be {_describe_type(expected)}.")


def _choices(expected: types.Type) -> tuple[str, ...]:
    """The words that a Literal type allows, or that the items of a tuple of Literals do."""
    literal = expected.item_type if isinstance(expected, types.VarTupleType) else expected
    assert isinstance(literal, types.LiteralType)
    return tuple(map(str, literal.values))


def _describe_type(expected: types.Type) -> str:
    """A type in the words of an error message, such as "a list of two numbers"."""
    if isinstance(expected, types.UnionType):
        options = (option for option in expected.types if not isinstance(option, types.NoneType))
        return ", or ".join(map(_describe_type, options))
    if isinstance(expected, types.TupleType):
        return f"a list of two {_describe_type(expected.item_types[0]).removeprefix('a ')}s"
    if isinstance(expected, types.LiteralType | types.VarTupleType):
        listed = ", ".join(f'"{choice}"' for choice in _choices(expected))
        return f"{'one of' if isinstance(expected, types.LiteralType) else 'a list among'} {listed}"
    return _TYPE_DESCRIPTIONS[type(expected)]


def _check_contents(key: str, value: object, where: str) -> None:
    """Refuse a NUL character or an absurdly large number, at any depth of a key's value."""
    if isinstance(value, dict):
        for name, item in value.items():
            _check_contents(str(name), item, where)
    elif isinstance(value, list):
        for item in value:
            _check_contents(key, item, where)
    elif isinstance(value, str) and "\0" in value:
        raise InputError(f"{key} in {where} holds a NUL character. Remove it.")
    elif isinstance(value, int) or (isinstance(value, float) and not key.endswith("missing")):
        check_magnitude(key, value)  # a code for missing values may be 1e20
