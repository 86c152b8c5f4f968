"""Refuse an argument that is not a valid choice or number, and say what would be."""

import numbers
import sys
from typing import Any

import numpy as np

from xeea._errors import InputError
from xeea._settings import limits

_LARGEST = 1e19  # above any seed


def one_of(name: str, value: Any, valid: tuple[Any, ...], shown: tuple[Any, ...] = ()) -> None:
    """Refuse anything but one of the valid choices."""
    if not (np.isscalar(value) and value in valid):
        choices = ", ".join(str(choice) for choice in shown or valid)
        given = repr(value) if np.isscalar(value) else f"a {type(value).__name__}"
        raise InputError(f"{name} cannot be {given}. Choose one of: {choices}.")


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and abs(value) <= sys.float_info.max


def _shown(value: Any) -> str:
    # Python refuses to write out a whole number of thousands of digits.
    return "too large" if isinstance(value, int) and abs(value) > 10**40 else repr(value)


def check_size(name: str, value: Any) -> None:
    """Refuse a number so large that sums and plots of it overflow."""
    if isinstance(value, int | float) and _LARGEST < abs(value) != np.inf:
        raise InputError(f"{name} is too large to mean anything. Give a number below {_LARGEST:g}.")


def fraction(name: str, value: Any, example: float) -> float:
    """A number strictly between 0 and 1."""
    if not (_is_number(value) and 0 < value < 1):
        raise InputError(
            f"{name} must lie between 0 and 1, such as {example}, but is {_shown(value)}."
        )
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above 0."""
    if not (_is_number(value) and value > 0):
        raise InputError(f"{name} must be a finite number above 0, but is {_shown(value)}.")
    return float(value)


def finite(name: str, value: Any) -> float:
    """A finite number."""
    if not _is_number(value):
        raise InputError(f"{name} must be a finite number, but is {_shown(value)}.")
    return float(value)


def whole_number(name: str, value: Any, *, least: int) -> int:
    """An integer of at least some size."""
    if not (isinstance(value, numbers.Integral) and _is_number(value) and int(value) >= least):
        raise InputError(
            f"{name} must be a whole number of at least {least}, but is {_shown(value)}."
        )
    return int(value)


def one_or_several(name: str, value: Any) -> tuple[list[Any], bool]:
    """A scalar or a flat list as a list, and whether it asks for a dimension."""
    array = np.asarray(value, dtype=object)
    if array.ndim > 1 or not array.size:
        raise InputError(f"{name} must be one number or a flat list of at least one.")
    items = array.reshape(-1).tolist()
    limits.require(
        len(items),
        limits.EVENTS,
        f"values of {name}",
        300e3 * len(items),
        "Ask for fewer at a time.",
    )
    if any(item in items[:index] for index, item in enumerate(items)):
        raise InputError(f"{name} holds a value twice: {items}. Give each once.")
    return items, array.ndim == 1
