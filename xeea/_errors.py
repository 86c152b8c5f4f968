"""The errors and the warning that xeea raises."""

from xeea._printable import printable


class _Printable:
    """A message quotes users' text, which must not steer the terminal that shows it."""

    def __str__(self) -> str:
        return printable(super().__str__(), keep_lines=True)


class InputError(_Printable, ValueError):
    """A refusal of input. The message names the cause and the mend."""

    __module__ = "xeea"


class NotOnDatasetError(InputError, AttributeError):
    """A DataArray's method was asked of a Dataset. As an AttributeError, it suits ``hasattr``."""


class AttributionWarning(_Printable, UserWarning):
    """A result that is computed as asked, but is easy to misread."""

    __module__ = "xeea"
