"""Which member of which experiment a file holds, and which experiments make one run."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from xeea._errors import InputError
from xeea._input import conventions

_MEND = "Give each world files of one kind: narrow the pattern, or list the files."


class Leg(NamedTuple):
    """The stretch of an experiment that one file holds."""

    role: str
    experiment: str
    parent: str | None
    forcing: str | None
    member: str | None
    span: tuple[int, int] | None  # the first and the last day, as YYYYMMDD


def plain(value: object) -> str:
    """A name without its case and punctuation, in which sources differ."""
    return re.sub(r"[\W_]", "", str(value)).lower()


def named_parts(file_name: str) -> dict[str, str]:
    """What a file's name says of its run."""
    matches = (re.fullmatch(pattern, file_name) for pattern in conventions.FILE_NAMES)
    return next((match.groupdict() for match in matches if match), {})


def member_label(attrs: Mapping[Any, Any], named: Mapping[str, str]) -> str | None:
    """A member as CMIP's file names spell it, however the attributes do."""
    texts = {key: str(value).strip().removesuffix(".0") for key, value in attrs.items()}
    label = named.get("member", "")
    for template in conventions.MEMBER_ATTRS:
        if all(texts.get(key) for key in re.findall(r"{(\w+)}", template)):
            label = template.format_map(texts)
            break
    if not label:
        label = " ".join(texts[key] for key in conventions.MEMBER_NUMBERS if key in texts)
    for pattern, spelling in conventions.MEMBER_SPELLINGS:
        label = re.sub(pattern, spelling, label)
    start = texts.get("sub_experiment_id") or named.get("start") or "none"
    if start.lower() != "none" and not label.startswith(start):
        label = f"{start}-{label}".removesuffix("-")
    # Versions of a regional run replace one another. Only its realizations are members.
    regional = re.search(r"r\d+$", texts.get("version_realization", named.get("version", "")))
    if regional and not label.endswith(regional[0]) and not (label and regional[0] == "r1"):
        label = f"{label}-{regional[0]}".removeprefix("-")
    return label or None


def member_rank(attrs: Mapping[Any, Any]) -> str:
    """What sorts a member that has only CMIP5's numbers. The bootstrap's draws follow the order."""
    labelled = any(key.endswith(("variant_label", "ensemble_member")) for key in map(str, attrs))
    numbers = (str(attrs[key]) for key in conventions.MEMBER_NUMBERS if key in attrs)
    return "" if labelled else " ".join(numbers)


def check_one_run(legs: Sequence[Leg]) -> None:
    """Refuse experiments that do not follow one another in a single line."""
    by_name: dict[str, list[Leg]] = {}
    for leg in legs:
        by_name.setdefault(plain(leg.experiment), []).append(leg)
    for name, alike in by_name.items():
        if re.fullmatch(conventions.MIXED_FORCINGS, name):
            _check_forcings(alike)
    parents = {name: {plain(x.parent) for x in its if x.parent} for name, its in by_name.items()}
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
            kinds.setdefault(frozenset(map(plain, words)), f"{', '.join(words)} in {leg.role}")
    if len(kinds) > 1:
        one, other, *_ = kinds.values()
        raise InputError(
            f"the experiment {legs[0].experiment} holds runs with different forcings: {one} and "
            f"{other}. {_MEND}"
        )
