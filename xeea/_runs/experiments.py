"""Refuse files whose experiments do not continue one another as one run."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xeea._errors import InputError
from xeea._runs import conventions
from xeea._runs.member_labels import normalised_name

_MEND = "Give each world files of one kind: narrow the pattern, or list the files."


class Leg(NamedTuple):
    """The stretch of an experiment that one file holds."""

    role: str
    experiment: str
    parent: str | None
    forcing: str | None
    member: str | None
    span: tuple[int, int] | None  # the first and the last day, as YYYYMMDD


def check_one_run(legs: Sequence[Leg]) -> None:
    """Refuse experiments that do not follow one another in a single line."""
    by_name: dict[str, list[Leg]] = {}
    for leg in legs:
        by_name.setdefault(normalised_name(leg.experiment), []).append(leg)
    for name, alike in by_name.items():
        if re.fullmatch(conventions.MIXED_FORCINGS, name):
            _check_forcings(alike)
    parents = {
        name: {normalised_name(x.parent) for x in its if x.parent} for name, its in by_name.items()
    }
    for one, other in itertools.combinations(by_name, 2):
        first, second = by_name[one][0], by_name[other][0]
        sides = f"{first.experiment} in {first.role} and {second.experiment} in {second.role}"
        orders = [(a, b) for a, b in ((one, other), (other, one)) if _leads_to(a, b, parents)]
        if not orders:
            raise InputError(f"the experiment is {sides}, which are not one run. {_MEND}")
        if not any(
            _in_table(conventions.CONTINUED_BY, a, b) or _ends_before(by_name[a], by_name[b])
            for a, b in orders
        ):
            raise InputError(
                f"the experiment is {sides}. One branches from the other, and they overlap in "
                "time. Leave out the parent's files from the branch on."
            )


def _in_table(table: Sequence[str], earlier: str, later: str) -> bool:
    return any(re.fullmatch(pattern, f"{earlier} {later}") for pattern in table)


def _leads_to(earlier: str, later: str, parents: Mapping[str, set[str]]) -> bool:
    """Also by way of other experiments, which may be known only as parents."""
    names = set(parents).union(*parents.values())
    reached = {earlier}
    while more := {b for a in reached for b in names - reached if _follows(a, b, parents)}:
        reached |= more
    return later in reached


def _follows(earlier: str, later: str, parents: Mapping[str, set[str]]) -> bool:
    declared = parents.get(later, set())
    if re.fullmatch(conventions.CONTROLS, earlier):
        return False
    if re.fullmatch(conventions.PARTIAL_HISTORIES, later):
        return False
    if earlier in declared:
        return True
    # Files often name the control as their parent by mistake, but not another history.
    if any(re.fullmatch(conventions.PARTIAL_HISTORIES, name) for name in declared):
        return False
    return _in_table((*conventions.CONTINUED_BY, *conventions.BRANCHES), earlier, later)


def _ends_before(earlier: Sequence[Leg], later: Sequence[Leg]) -> bool:
    ends, starts = [x.span[1] for x in earlier if x.span], [x.span[0] for x in later if x.span]
    return not (ends and starts) or max(ends) <= min(starts)


def _check_forcings(legs: Sequence[Leg]) -> None:
    """By the files' lists of forcings where all have one, and otherwise by the member's p."""
    listed = all(leg.forcing for leg in legs)
    kinds: dict[frozenset[str], str] = {}
    for leg in legs:
        if listed:
            words = re.findall(r"\w+", re.sub(r"\(.*\)", "", str(leg.forcing)))
        else:
            words = re.findall(r"p\d+", leg.member or "")
        if words:
            kinds.setdefault(
                frozenset(map(normalised_name, words)), f"{', '.join(words)} in {leg.role}"
            )
    if len(kinds) > 1:
        one, other, *_ = kinds.values()
        raise InputError(
            f"the experiment {legs[0].experiment} holds runs with different forcings: {one} and "
            f"{other}. {_MEND}"
        )
