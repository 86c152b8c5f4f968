"""The confidence level of an interval, in words."""


def at_confidence(confidence: float | None, noun: str) -> str:
    """A noun with its level, as in "95% interval"; the noun alone if no level is stated."""
    return noun if confidence is None else f"{100 * confidence:g}% {noun}"
