"""Rank experiments by how much human forcing they hold, to tell which is the counterfactual."""

import re

from xeea._runs.member_labels import normalised_name

# From the least forcing to the most, in lower case and without punctuation.
_EXPERIMENTS_BY_FORCING = (
    r"hist(orical)?nat(cmip5)?|ssp\d+nat|(esm)?picontrol|counterclim|picontrolspinup|nathist",
    r"(esm)?hist(orical)?(cmip5|ext)?|obsclim|allhist",
    r"(esm)?(ssp\d+(over)?|rcp\d+)",
)


def forcing_rank(experiment: str) -> int | None:
    """An experiment's human forcing: 0 if none, 1 if historical, 2 if a scenario; else None."""
    name = normalised_name(experiment)
    ranks = (
        rank for rank, names in enumerate(_EXPERIMENTS_BY_FORCING) if re.fullmatch(names, name)
    )
    return next(ranks, None)


def experiment_in_name(file_name: str) -> str:
    """The one word of a file's name that is a known experiment, or "" if there is not just one."""
    known = [word for word in re.split(r"[_.]", file_name) if forcing_rank(word) is not None]
    return known[0] if len(known) == 1 else ""
