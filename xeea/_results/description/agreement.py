"""What the descriptions of several sources must agree on, before they are combined or compared."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from xeea._results.description.result_description import ResultDescription

_OF_THE_CLIMATES = ("warming", "ahead", "drivers")
# The attributes that must be equal in all the sources of a synthesis that state them.
SHARED_BY_SOURCES = (
    *("tail", "confidence", "year", *_OF_THE_CLIMATES),
    *("block_statistic", "average_days", "sum_days"),
    *("season", "season_first_month", "season_months"),
)
# A record that only lends its law to a synthesis may compare other climates.
SHARED_WITH_LAWS = tuple(name for name in SHARED_BY_SOURCES if name not in _OF_THE_CLIMATES)
_SHARED_BY_FITS = ("distribution", "change", "tail", "confidence")


class Disagreement(NamedTuple):
    """Something that two sources state differently, with their names and their values."""

    subject: str
    first_source: str
    first_value: object
    second_source: str
    second_value: object


def find_disagreement(
    descriptions: Sequence[tuple[str, ResultDescription]], attributes: Iterable[str]
) -> Disagreement | None:
    """The first of these attributes on which named sources differ. One that lacks it agrees."""
    for attribute in attributes:
        values = ((name, _stated(description, attribute)) for name, description in descriptions)
        stated = [(name, value) for name, value in values if value is not None]
        for name, value in stated[1:]:
            if value != stated[0][1]:
                return Disagreement(attribute, *stated[0], name, value)
    return None


def differing_fit_setting(first: ResultDescription, second: ResultDescription) -> str | None:
    """The name of a setting that keeps two fits' parameters from being compared, if any does."""
    differing = (
        name for name in _SHARED_BY_FITS if first.as_read.get(name) != second.as_read.get(name)
    )
    return next(differing, None)


def _stated(description: ResultDescription, attribute: str) -> object:
    """An attribute as it is stored, or what its absence implies; None if that is nothing."""
    attrs = description.as_read
    if attribute == "drivers" and "warming" in attrs:
        return attrs.get(attribute, "none")
    if attribute == "average_days":  # a total converts to the mean of as many days
        return attrs.get(attribute, attrs.get("sum_days"))
    return attrs.get(attribute)
