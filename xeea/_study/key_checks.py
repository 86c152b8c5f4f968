"""From a study's tables to its typed keys, with errors that name the key and the mend."""

import difflib
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import inspect as kinds

from xeea._errors import InputError
from xeea._settings.validation import check_size, one_of

Keys = TypeVar("Keys", bound=msgspec.Struct)
_WORDS: dict[type, str] = {
    kinds.StrType: "text in quotes",
    kinds.IntType: "a whole number",
    kinds.FloatType: "a number",
    kinds.BoolType: "true or false",
    kinds.ListType: "a list",
    kinds.DictType: "a table such as { name = 1 }",
}


def check_known(table: Iterable[Any], known: Iterable[str], where: str) -> None:
    """Refuse a key that is not one of these."""
    known = list(known)
    for key in table:
        if key not in known:
            near = difflib.get_close_matches(str(key).strip().lower(), known, 1)
            mend = f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."
            raise InputError(f"{where} has the unknown key {key!r}. {mend}")


def split(table: Mapping[str, Any], *parts: type[msgspec.Struct], where: str) -> list[Any]:
    """One table as several records, each with its own keys."""
    check_known(table, (name for part in parts for name in part.__struct_fields__), where)
    own = ({k: x for k, x in table.items() if k in part.__struct_fields__} for part in parts)
    return [typed(one, part, where) for one, part in zip(own, parts, strict=True)]


def typed(table: Mapping[str, Any], kind: type[Keys], where: str) -> Keys:
    """A table as its record."""
    check_known(table, kind.__struct_fields__, where)
    values = {}
    for field in msgspec.structs.fields(kind):
        if field.name in table:
            values[field.name] = _converted(
                field.name, _plain(table[field.name]), field.type, where
            )
        elif field.required:
            raise InputError(f"{where} lacks the key {field.name!r}. Add it.")
    return kind(**values)


def _plain(value: Any) -> Any:
    """What Python users pass for TOML's kinds of values."""
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _converted(key: str, value: Any, kind: Any, where: str) -> Any:
    _check_contents(key, value, where)
    try:
        return msgspec.convert(value, kind)
    except (msgspec.ValidationError, OverflowError):
        expected = kinds.type_info(kind)
    expected = expected.type if isinstance(expected, kinds.Metadata) else expected
    if isinstance(expected, kinds.VarTupleType) and isinstance(value, list):
        expected, value = expected.item_type, next(x for x in value if x not in _choices(expected))
    if isinstance(expected, kinds.LiteralType) and isinstance(value, str):
        try:
            one_of(key, value, _choices(expected))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    raise InputError(f"{key} in {where} is {value!r:.60}, but must be {_in_words(expected)}.")


def _choices(kind: Any) -> tuple[Any, ...]:
    return tuple(getattr(kind, "item_type", kind).values)


def _in_words(kind: Any) -> str:
    if isinstance(kind, kinds.UnionType):
        return ", or ".join(_in_words(x) for x in kind.types if not isinstance(x, kinds.NoneType))
    if isinstance(kind, kinds.TupleType):
        return f"a list of two {_in_words(kind.item_types[0]).removeprefix('a ')}s"
    if isinstance(kind, kinds.LiteralType | kinds.VarTupleType):
        listed = ", ".join(f'"{choice}"' for choice in _choices(kind))
        return f"{'one of' if isinstance(kind, kinds.LiteralType) else 'a list among'} {listed}"
    return _WORDS[type(kind)]


def _check_contents(key: str, value: Any, where: str) -> None:
    if isinstance(value, dict | list):
        for name, part in value.items() if isinstance(value, dict) else ((key, x) for x in value):
            _check_contents(str(name), part, where)
    elif isinstance(value, str) and "\0" in value:
        raise InputError(f"{key} in {where} holds a NUL character. Remove it.")
    elif isinstance(value, int) or (isinstance(value, float) and not key.endswith("missing")):
        check_size(key, value)  # a code of gaps may be 1e20
