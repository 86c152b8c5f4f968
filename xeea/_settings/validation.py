"""Refuse an argument that is not a valid choice or number, and say what would be."""

import difflib
import numbers
import sys
from collections.abc import Iterable
from typing import Any, TypeGuard

import numpy as np

from xeea._errors import InputError
from xeea._settings import limits

_LARGEST = 1e19  # above any seed
# A float holds the square of any number of this size, its inverse's, and their sums.
_LARGEST_IN_ARITHMETIC = 1e100


def require_one_of(
    name: str, value: object, valid: tuple[object, ...], shown: tuple[object, ...] = ()
) -> None:
    """Refuse an argument that is not among the valid choices.

    The error lists ``shown`` as the choices, if that is given.
    """
    if not (np.isscalar(value) and value in valid):
        choices = ", ".join(str(choice) for choice in shown or valid)
        described = repr(value) if np.isscalar(value) else f"a {type(value).__name__}"
        raise InputError(f"{name} cannot be {described}. Choose one of: {choices}.")


def _is_finite_number(value: Any) -> TypeGuard[float]:
    """Whether a value is a real number that a finite float can hold, and not a bool."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and abs(value) <= sys.float_info.max


def _safe_repr(value: object) -> str:
    """A value's ``repr`` for a message, or "too large" for a huge whole number."""
    # Python refuses to write out a whole number of thousands of digits.
    return "too large" if isinstance(value, int) and abs(value) > 10**40 else repr(value)


def check_magnitude(name: str, value: object) -> None:
    """Refuse a number so large that sums and plots of it overflow."""
    if isinstance(value, int | float) and _LARGEST < abs(value) != np.inf:
        raise InputError(f"{name} is too large to mean anything. Give a number below {_LARGEST:g}.")


def require_computable(name: str, value: object) -> float:
    """Return an argument as a float; refuse it unless it is finite and safe to square or divide by.

    That is 0, or a size from 1e-100 to 1e100. Use it for any number that enters a fit.
    """
    number = require_finite(name, value)
    if number and not 1 / _LARGEST_IN_ARITHMETIC <= abs(number) <= _LARGEST_IN_ARITHMETIC:
        raise InputError(
            f"{name} is {number:g}, which is too {'large' if abs(number) > 1 else 'near 0'} to "
            f"compute with. Give a size from {1 / _LARGEST_IN_ARITHMETIC:g} to "
            f"{_LARGEST_IN_ARITHMETIC:g}."
        )
    return number


def require_fraction(name: str, value: object, example: float) -> float:
    """Return an argument as a float; refuse it unless it lies strictly between 0 and 1."""
    if not (_is_finite_number(value) and 0 < value < 1):
        raise InputError(
            f"{name} must lie between 0 and 1, such as {example}, but is {_safe_repr(value)}."
        )
    return require_computable(name, value)


def require_positive(name: str, value: object) -> float:
    """Return an argument as a float; refuse it unless it is a finite number above 0."""
    if not (_is_finite_number(value) and value > 0):
        raise InputError(f"{name} must be a finite number above 0, but is {_safe_repr(value)}.")
    return require_computable(name, value)


def require_finite(name: str, value: object) -> float:
    """Return an argument as a float; refuse it unless it is a finite number."""
    if not _is_finite_number(value):
        raise InputError(f"{name} must be a finite number, but is {_safe_repr(value)}.")
    return float(value)


def require_whole_number(name: str, value: object, *, least: int) -> int:
    """Return an argument as an int; refuse it unless it is an integer of at least ``least``."""
    if not (
        isinstance(value, numbers.Integral) and _is_finite_number(value) and int(value) >= least
    ):
        raise InputError(
            f"{name} must be a whole number of at least {least}, but is {_safe_repr(value)}."
        )
    return int(value)


def read_scalar_or_list(name: str, value: object) -> tuple[list[Any], bool]:
    """Return a scalar or a flat list as a list, and whether it was given as a list.

    A list asks for a dimension in the result. Refuse one that is empty, too long or has repeats.
    """
    array = np.asarray(value, dtype=object)
    if array.ndim > 1 or not array.size:
        raise InputError(f"{name} must be one number or a flat list of at least one.")
    items = array.reshape(-1).tolist()
    limits.enforce(
        len(items),
        limits.EVENTS,
        f"values of {name}",
        300e3 * len(items),
        "Ask for fewer at a time.",
    )
    if any(item in items[:index] for index, item in enumerate(items)):
        raise InputError(f"{name} holds a value twice: {items}. Give each once.")
    return items, array.ndim == 1


def check_known_keys(table: Iterable[object], known: Iterable[str], where: str) -> None:
    """Refuse any key of a table that is not among ``known``, and suggest the nearest that is."""
    known = list(known)
    for key in table:
        if key not in known:
            near = difflib.get_close_matches(str(key).strip().lower(), known, 1)
            advice = f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."
            raise InputError(f"{where} has the unknown key {key!r}. {advice}")
