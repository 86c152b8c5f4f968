"""Which experiments continue one another as one run, and the refusal of files that do not."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xeea._errors import InputError
from xeea._runs import conventions
from xeea._runs.member_labels import normalised_name

# These tables write experiments in lower case and without punctuation.
# Pairs in which the second starts where the first ends, whether or not it names its parent.
_CONTINUED_BY = (
    r"historical (ssp\d+(over|lowntcf(ch4)?|ssp\d+lu)?|rcp\d+|scen7\w+)",
    r"esmhist(orical)? esm(ssp\d+(over|ssp\d+lu)?|rcp\d+|scen7\w+)",
    r"historicalcmip5 rcp\d+cmip5",
    r"hist(nat|ghg|aer|strato3) ssp245\1",
    r"hist1950 highresfuture\w*",
    r"highressstpresent highressstfuture",
    r"20c3m (sres\w+|commit)",
    r"(\w+) \1ext",
)
# Pairs in which the second leaves the first midway. They must not overlap in time, and nor must
# a pair that only parent_experiment_id links.
_BRANCHES = (r"(esm|)ssp585 \1ssp534over",)
# The first year of each family of scenarios. Up to then, its members share one history.
SCENARIO_STARTS = ((r"(esm)?rcp\d+", 2006), (r"(esm)?ssp\d+\w*", 2015), (r"(esm)?scen7\w+", 2022))
# A run that starts from one of these is another climate, and does not continue it.
_CONTROLS = r"\w*(control|spinup)\w*|noparent|none|na"
# Histories with only some of the forcings. They continue nothing.
_PARTIAL_HISTORIES = (
    r"hist(nat|ghg|aer|co2|sol|volc|strato3|totalo3|nolu|pi(aer|aq|ntcf))(cmip5)?"
    r"|historical(nat|ghg|misc)"
)
# Experiments whose members may each have other forcings.
_MIXED_FORCINGS = r"historicalmisc"

_ADVICE = "Give each world files of one kind: narrow the pattern, or list the files."


class RunSegment(NamedTuple):
    """The stretch of a model experiment that one file holds."""

    role: str  # how messages name the file
    experiment: str
    parent: str | None  # the experiment from which this one starts
    forcing: str | None
    member: str | None
    span: tuple[int, int] | None  # the first and the last day, as YYYYMMDD


def check_one_run(legs: Sequence[RunSegment]) -> None:
    """Refuse files whose experiments do not follow one another as a single model run."""
    by_name: dict[str, list[RunSegment]] = {}
    for leg in legs:
        by_name.setdefault(normalised_name(leg.experiment), []).append(leg)
    for name, files in by_name.items():
        if re.fullmatch(_MIXED_FORCINGS, name):
            _check_forcings(files)
    parents = {
        name: {normalised_name(leg.parent) for leg in files if leg.parent}
        for name, files in by_name.items()
    }
    for first_name, second_name in itertools.combinations(by_name, 2):
        first, second = by_name[first_name][0], by_name[second_name][0]
        sides = f"{first.experiment} in {first.role} and {second.experiment} in {second.role}"
        orders = [
            (earlier, later)
            for earlier, later in ((first_name, second_name), (second_name, first_name))
            if _leads_to(earlier, later, parents)
        ]
        if not orders:
            raise InputError(f"the experiment is {sides}, which are not one run. {_ADVICE}")
        if not any(
            _pair_in_table(_CONTINUED_BY, earlier, later)
            or _ends_before(by_name[earlier], by_name[later])
            for earlier, later in orders
        ):
            raise InputError(
                f"the experiment is {sides}. One branches from the other, and they overlap in "
                "time. Leave out the parent's files from the branch on."
            )


def is_continued_by(history: RunSegment, scenario: RunSegment) -> bool:
    """Whether the second file's experiment takes over from the first's, as a scenario does."""
    names = (normalised_name(leg.experiment) for leg in (history, scenario))
    return _pair_in_table(_CONTINUED_BY, *names)


def joined_experiments(legs: Sequence[RunSegment]) -> dict[str, str]:
    """The attribute that lists the experiments of a run's files; none if they have only one."""
    in_order = sorted(legs, key=lambda leg: leg.span or (0, 0))
    names = list(dict.fromkeys(leg.experiment for leg in in_order))
    return {conventions.JOINED_EXPERIMENTS_ATTR: ", ".join(names)} if len(names) > 1 else {}


def split_experiments(text: str) -> tuple[str, ...]:
    """The experiments in an attribute that may list several, as "historical, ssp585" does."""
    text = re.sub(r"(?i)\bhist(orical)?[-_ ]*(?=ssp|rcp)", "historical,", text)
    names = (name.strip() for name in re.split(r"[,;+/&]| and | then ", text))
    return tuple(dict.fromkeys("historical" if name == "hist" else name for name in names if name))


def experiments_conflict(first: Sequence[str], second: Sequence[str], last_year: float) -> bool:
    """Whether two model runs part ways by ``last_year``, as two different scenarios do."""
    runs = [
        {name for name in map(normalised_name, run) if _first_year(name) <= last_year}
        for run in (first, second)
    ]
    no_parents: dict[str, set[str]] = {name: set() for name in runs[0] | runs[1]}
    for own, other in itertools.permutations(runs):
        for name, other_name in itertools.product(own - other, other):
            orders = (name, other_name), (other_name, name)
            if any(_pair_in_table(_BRANCHES, *order) for order in orders):
                return True
            if other_name not in own and not any(_leads_to(*order, no_parents) for order in orders):
                return True
    return False


def _first_year(experiment: str) -> int:
    """The year in which a scenario starts; 0 for any other experiment."""
    starts = SCENARIO_STARTS
    return next((year for pattern, year in starts if re.fullmatch(pattern, experiment)), 0)


def _pair_in_table(table: Sequence[str], earlier: str, later: str) -> bool:
    """Whether a pair of experiments, in this order, matches one of a table's patterns."""
    return any(re.fullmatch(pattern, f"{earlier} {later}") for pattern in table)


def _leads_to(earlier: str, later: str, parents: Mapping[str, set[str]]) -> bool:
    """Whether the later experiment descends from the earlier, directly or through others.

    Those in between may be known only as parents.
    """
    names = set(parents).union(*parents.values())
    reached = {earlier}
    while children := {
        child for parent in reached for child in names - reached if _follows(parent, child, parents)
    }:
        reached |= children
    return later in reached


def _follows(earlier: str, later: str, parents: Mapping[str, set[str]]) -> bool:
    """Whether the later experiment starts directly from the earlier, as declared or by custom."""
    declared = parents.get(later, set())
    if re.fullmatch(_CONTROLS, earlier):
        return False
    if re.fullmatch(_PARTIAL_HISTORIES, later):
        return False
    if earlier in declared:
        return True
    # Files often name the control as their parent by mistake, but not another history.
    if any(re.fullmatch(_PARTIAL_HISTORIES, name) for name in declared):
        return False
    return _pair_in_table((*_CONTINUED_BY, *_BRANCHES), earlier, later)


def _ends_before(earlier: Sequence[RunSegment], later: Sequence[RunSegment]) -> bool:
    """Whether the earlier files end by the time that the later ones start; True without dates."""
    ends = [leg.span[1] for leg in earlier if leg.span]
    starts = [leg.span[0] for leg in later if leg.span]
    return not (ends and starts) or max(ends) <= min(starts)


def _check_forcings(legs: Sequence[RunSegment]) -> None:
    """Refuse files of one experiment that were run with different forcings.

    They are compared by their lists of forcings where all have one, and otherwise by the physics
    number, p, of the member.
    """
    all_listed = all(leg.forcing for leg in legs)
    kinds: dict[frozenset[str], str] = {}
    for leg in legs:
        if all_listed:
            words = re.findall(r"\w+", re.sub(r"\(.*\)", "", str(leg.forcing)))
        else:
            words = re.findall(r"p\d+", leg.member or "")
        if words:
            kinds.setdefault(
                frozenset(map(normalised_name, words)), f"{', '.join(words)} in {leg.role}"
            )
    if len(kinds) > 1:
        first, second, *_ = kinds.values()
        raise InputError(
            f"the experiment {legs[0].experiment} holds runs with different forcings: {first} and "
            f"{second}. {_ADVICE}"
        )
