"""Check that a model's data and their covariate come from one model, experiment and ensemble."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from xeea._dimensions import coordinates_with_role, dims_with_role, label_as_text
from xeea._runs import conventions
from xeea._runs.experiments import experiments_conflict, split_experiments
from xeea._runs.member_labels import member_label, normalised_name

# The attributes that `ModelRun` reads.
RUN_ATTR_NAMES = frozenset(
    {
        conventions.JOINED_EXPERIMENTS_ATTR,
        *(name for names in conventions.RUN_ATTRS.values() for name in names),
        *re.findall(r"{(\w+)}", " ".join(conventions.MEMBER_ATTRS)),
    }
)
_MOST_LISTED = 4


@dataclass(frozen=True)
class ModelRun:
    """The model, experiments and members that an array says it is from; empty where it does not."""

    model: str
    driving_model: str
    experiments: tuple[str, ...]
    members: frozenset[str]  # only labels such as r1i1p1f1, since plain numbers may be positions

    @classmethod
    def of(cls, data: xr.DataArray) -> Self:
        """Read an array's run from its coordinates or else its attributes, computing nothing."""
        model, driving_model, experiment = (
            _stated(data, part) for part in ("model", "driving_model", "experiment")
        )
        label = member_label(data.attrs, {}) or ""
        # Observations in CMIP's format have a source_id, but no experiment and no such member.
        if label and not experiment and not re.search(conventions.VARIANT_LABEL, label):
            model = ""
        return cls(model, driving_model, split_experiments(experiment), _members(data, label))

    @property
    def global_model(self) -> str:
        """The model whose global temperature goes with this run: a regional one's driving model."""
        return self.driving_model or self.model


def run_mismatch(
    data: ModelRun, covariate: ModelRun, role: str, *, is_driver: bool, last_year: float = math.inf
) -> str | None:
    """A warning's text if a covariate is from another run than its data; None if nothing says so.

    ``role`` names the covariate. Scenarios that start after ``last_year`` do not count.
    """
    if not _is_same_model(data, covariate):
        return (
            f"the data are from the model {data.global_model!r} and {role} from "
            f"{covariate.global_model!r}, so the slope is not that model's. Use its own covariate."
        )
    if experiments_conflict(data.experiments, covariate.experiments, last_year):
        return (
            f"the data are from {_listed(data.experiments)} and {role} from "
            f"{_listed(covariate.experiments)}, so the slope is wrong where those experiments "
            "differ. Use the covariate of the data's own experiment."
        )
    if not (data.members and covariate.members) or data.members == covariate.members:
        return None
    # Members share their warming, but each has an El Niño of its own.
    if is_driver or data.members.isdisjoint(covariate.members):
        effect = "A driver differs from member to member" if is_driver else "They share none"
        return (
            f"the data's members are {_listed(sorted(data.members))}, and those of {role} are "
            f"{_listed(sorted(covariate.members))}. {effect}. Use the same members in both."
        )
    return None


def _is_same_model(first: ModelRun, second: ModelRun) -> bool:
    """Whether two runs have one global model, or either does not name its own."""
    names = [normalised_name(run.global_model) for run in (first, second)]
    if not all(names) or names[0] == names[1]:
        return True
    if first.model and normalised_name(first.model) == normalised_name(second.model):
        return not (first.driving_model and second.driving_model)
    # CORDEX puts the institute before a driving model's name.
    return bool(
        (first.driving_model and names[0].endswith(names[1]))
        or (second.driving_model and names[1].endswith(names[0]))
    )


def _stated(data: xr.DataArray, part: str) -> str:
    """An array's model, driving model or experiment; empty if it names none, or holds several."""
    attr_names = conventions.RUN_ATTRS[part]
    for name in (*attr_names, *conventions.RUN_COORDINATES[part]):
        if name in data.coords or name in data.dims:
            labels = _text_labels(data[name])
            if len(labels) == 1:
                return labels[0]
            if data[name].size > 1:
                return ""
    if part == "experiment":
        attr_names = (conventions.JOINED_EXPERIMENTS_ATTR, *attr_names)
    return next((str(data.attrs[name]) for name in attr_names if name in data.attrs), "")


def _members(data: xr.DataArray, label_in_attrs: str) -> frozenset[str]:
    """An array's members as CMIP labels them, from its coordinates or else from its attributes."""
    labels = [
        label
        for name in coordinates_with_role(data, "member")
        for label in _text_labels(data[name])
    ]
    # Joining members leaves the attribute of one of them behind.
    if not labels and all(data.sizes[dim] == 1 for dim in dims_with_role(data, "member")):
        labels = [label_in_attrs]
    matches = (re.search(rf"(s\d+-)?{conventions.VARIANT_LABEL}", label) for label in labels)
    return frozenset(
        member_label({"variant_label": match[0]}, {}) or "" for match in matches if match
    )


def _text_labels(coordinate: xr.DataArray) -> list[str]:
    """A coordinate's labels; none if they are numbers, or are lazy."""
    if coordinate.dtype.kind not in "OSUT" or coordinate.chunks is not None:
        return []
    return [label_as_text(label) for label in np.ravel(coordinate.values)]


def _listed(names: Sequence[str]) -> str:
    """The first few of some names in quotes, with the number of any others."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(repr, names[:_MOST_LISTED])) + more
