"""Sort the parts of a world into its members."""

import itertools
import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

from xeea._dimensions import with_role
from xeea._files.one_file import Labels, Part, member_labels
from xeea._runs.conventions import VARIANT_LABEL


def by_member(parts: list[Part], dims: Sequence[Hashable], per_file: bool) -> dict[str, list[Part]]:
    """Each member's parts, by its name, in order. Members that always come together stay so."""
    if per_file:
        return {str(part.path): [part] for part in sorted(parts, key=lambda x: str(x.path))}
    if len(dims) == 1:
        parts = _split_where_shared(parts, dims[0])
    members: dict[str, list[Part]] = {}
    for name, part in zip(_names(parts), parts, strict=True):
        members.setdefault(name, []).append(part)

    def rank(name: str) -> str:
        part = members[name][0]
        label = part.description.member
        return name.replace(label, part.member_rank) if label and part.member_rank else name

    return {name: members[name] for name in sorted(members, key=rank)}


def _split_where_shared(parts: list[Part], dim: Hashable) -> list[Part]:
    """A part for each member, if files list the same one among different others."""
    lists = [_listed(part, dim) for part in parts]
    shared = any(set(a) & set(b) for a, b in itertools.combinations(set(lists), 2))
    if not shared or not all(labels and len(set(labels)) == len(labels) for labels in lists):
        return parts
    return [
        replace(part, data=part.data.isel({dim: [at]}), member_labels=((label,),))
        for part, labels in zip(parts, lists, strict=True)
        for at, label in enumerate(labels)
    ]


def _listed(part: Part, dim: Hashable) -> Labels:
    data = part.data
    names = [x for x in (*with_role(data, "member"), dim) if x in data.coords]
    return next((member_labels(data[x]) for x in names if data[x].dims == (dim,)), ())


def _names(parts: list[Part]) -> list[str]:
    """Only a mark that differs between the files that have it tells members apart."""
    numbers, labels = zip(*map(_marks, parts), strict=True)
    # ERA5's newer files number the only member 0, and its older ones do not number it.
    marks: list[Sequence[str]] = []
    marks += [[x or "[0]" for x in numbers]] if len(set(numbers) - {""}) > 1 else []
    marks += [labels] if len(set(labels) - {""}) > 1 else []
    return [" ".join(mark[at] for mark in marks).strip() for at in range(len(parts))]


def _marks(part: Part) -> tuple[str, str]:
    """A part's numbers, and its label, which a coordinate may hold in place of an attribute."""
    numbers, label = [], part.description.member or ""
    for held in part.member_labels:
        variants = all(re.fullmatch(rf"(s\d+-)?{VARIANT_LABEL}", str(x)) for x in held)
        if variants and len(held) == 1:
            label = label if str(held[0]) in label.split("-") else str(held[0])
        else:
            numbers.append(str(list(held)))
            # Joining members leaves the attribute of one of them behind.
            label = "" if variants and label in held else label
    return " ".join(numbers), label
