"""The error and the warning that xeea raises."""


class InputError(ValueError):
    """A refusal of input. The message names the cause and the mend."""

    __module__ = "xeea"


class AttributionWarning(UserWarning):
    """A result that is computed as asked, but is easy to misread."""

    __module__ = "xeea"
