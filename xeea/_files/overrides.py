"""The user's corrections to what a file declares, or fails to declare, about its values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xeea._errors import InputError
from xeea._settings.validation import require_finite, require_whole_number

# The ``missing`` argument: the numbers or words that mark a missing value.
Missing = float | str | Sequence[float | str] | None


@dataclass(frozen=True)
class Overrides:
    """The user's units, scale factor, missing-value codes and rows to skip, for reading a file.

    Each replaces what the file declares, except that the codes are added to the file's own.
    """

    units: str | None = None  # of the values, once they are scaled
    scale: float | None = None  # multiplies the numbers as they are written
    missing: tuple[float | str, ...] = ()  # as they are written, before scaling
    skip_rows: int = 0  # the lines at the top of a text file that are not read at all

    @classmethod
    def validated(
        cls,
        units: str | None = None,
        scale: float | None = None,
        missing: Missing = None,
        skip_rows: int | None = None,
    ) -> "Overrides":
        """Build validated Overrides from a call's arguments, command options or study keys."""
        if units is not None and not (isinstance(units, str) and units.strip()):
            raise InputError(f"units must be text such as 'degC' or 'mm/day', but is {units!r}.")
        if scale is not None and not require_finite("scale", scale):
            raise InputError("scale is 0. Give the size of one written unit, such as 0.1.")
        missing_codes = [] if missing is None else np.ravel(np.array(missing, object)).tolist()
        return cls(
            units and units.strip(),
            None if scale is None else float(scale),
            tuple(map(_parse_missing_code, missing_codes)),
            require_whole_number("skip_rows", skip_rows or 0, least=0),
        )

    @property
    def missing_numbers(self) -> list[float]:
        """The numbers that mark a missing value."""
        return [code for code in self.missing if not isinstance(code, str)]

    @property
    def missing_words(self) -> list[str]:
        """The words that mark a missing value."""
        return [code for code in self.missing if isinstance(code, str)]


def _parse_missing_code(code: object) -> float | str:
    """A missing-value code as a finite number if it reads as one, and otherwise as a word."""
    if not isinstance(code, str):
        return require_finite("missing", code)
    try:
        return require_finite("missing", float(code))
    except ValueError:
        return code.strip()
