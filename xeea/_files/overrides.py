"""What a user says of a file, because the file does not say it, or says it wrongly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xeea._errors import InputError
from xeea._settings.validation import finite, whole_number

Missing = float | str | Sequence[float | str] | None


@dataclass(frozen=True)
class Overrides:
    """Each replaces what a file declares, except that codes of gaps are added to its own."""

    units: str | None = None  # of the values, once they are scaled
    scale: float | None = None  # multiplies the numbers as they are written
    missing: tuple[float | str, ...] = ()  # as they are written, before scaling
    skip_rows: int = 0  # the lines at the top of a text file that are not read at all

    @classmethod
    def checked(
        cls,
        units: str | None = None,
        scale: float | None = None,
        missing: Missing = None,
        skip_rows: int | None = None,
    ) -> "Overrides":
        """From a call's arguments, a command's options or a study's keys."""
        if units is not None and not (isinstance(units, str) and units.strip()):
            raise InputError(f"units must be text such as 'degC' or 'mm/day', but is {units!r}.")
        if scale is not None and not finite("scale", scale):
            raise InputError("scale is 0. Give the size of one written unit, such as 0.1.")
        listed = [] if missing is None else np.ravel(np.array(missing, object)).tolist()
        return cls(
            units and units.strip(),
            None if scale is None else float(scale),
            tuple(map(_code, listed)),
            whole_number("skip_rows", skip_rows or 0, least=0),
        )

    @property
    def codes(self) -> list[float]:
        """The numbers that mark a gap."""
        return [code for code in self.missing if not isinstance(code, str)]

    @property
    def words(self) -> list[str]:
        """The words that mark a gap."""
        return [code for code in self.missing if isinstance(code, str)]


def _code(given: object) -> float | str:
    if not isinstance(given, str):
        return finite("missing", given)
    try:
        return finite("missing", float(given))
    except ValueError:
        return given.strip()
