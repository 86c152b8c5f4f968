"""The errors and the warning that xeea raises."""

from xeea._printable import printable


class _Printable:
    """A mixin for exceptions that escapes the control characters in their message.

    A message quotes users' text, which must not steer the terminal that shows it.
    """

    def __str__(self) -> str:
        return printable(super().__str__(), keep_lines=True)


class InputError(_Printable, ValueError):
    """Raised when xeea refuses data or an argument. The message names the cause and the fix."""

    __module__ = "xeea"


class NotOnDatasetError(InputError, AttributeError):
    """Raised when a method of ``DataArray.eea`` is asked of a Dataset.

    It is an AttributeError too, so that ``hasattr`` gives False.
    """


class AttributionWarning(_Printable, UserWarning):
    """Warns that a result was computed as asked, but is easy to misread."""

    __module__ = "xeea"
