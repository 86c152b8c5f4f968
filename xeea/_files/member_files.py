"""Group the files of a climate run by ensemble member."""

import itertools
import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

from xeea._dimensions import coordinates_with_role
from xeea._files.one_file import FilePart, Labels, member_labels
from xeea._runs.conventions import VARIANT_LABEL


def group_by_member(
    parts: list[FilePart], member_dims: Sequence[Hashable], *, per_file: bool
) -> dict[str, list[FilePart]]:
    """Group the files' data by ensemble member, under the members' names and in their order.

    Members that always come in the same files stay together as one group. With ``per_file``, each
    file is a member.
    """
    if per_file:
        return {str(part.path): [part] for part in sorted(parts, key=lambda part: str(part.path))}
    if len(member_dims) == 1:
        parts = _split_overlapping_members(parts, member_dims[0])
    members: dict[str, list[FilePart]] = {}
    for name, part in zip(_member_names(parts), parts, strict=True):
        members.setdefault(name, []).append(part)

    def sort_key(name: str) -> str:
        """A member's name, with its label replaced by the text that sorts in its place."""
        part = members[name][0]
        label = part.description.member
        return name.replace(label, part.member_rank) if label and part.member_rank else name

    return {name: members[name] for name in sorted(members, key=sort_key)}


def _split_overlapping_members(parts: list[FilePart], dim: Hashable) -> list[FilePart]:
    """Split each part into single members, if files hold different but overlapping sets of them."""
    label_lists = [_labels_along(part, dim) for part in parts]
    overlap = any(
        set(first) & set(second) for first, second in itertools.combinations(set(label_lists), 2)
    )
    if not overlap or not all(labels and len(set(labels)) == len(labels) for labels in label_lists):
        return parts
    return [
        replace(part, data=part.data.isel({dim: [position]}), member_labels=((label,),))
        for part, labels in zip(parts, label_lists, strict=True)
        for position, label in enumerate(labels)
    ]


def _labels_along(part: FilePart, dim: Hashable) -> Labels:
    """The labels of a part's members along ``dim``; empty if no coordinate gives them."""
    data = part.data
    names = [name for name in (*coordinates_with_role(data, "member"), dim) if name in data.coords]
    return next((member_labels(data[name]) for name in names if data[name].dims == (dim,)), ())


def _member_names(parts: list[FilePart]) -> list[str]:
    """Name the member that each part belongs to, by its member numbers and its variant label.

    Numbers or labels count only if they differ between the files that have them.
    """
    numbers, labels = zip(*map(_numbers_and_label, parts), strict=True)
    identifiers: list[Sequence[str]] = []
    if len(set(numbers) - {""}) > 1:
        # ERA5's newer files number the only member 0, and its older ones do not number it.
        identifiers.append([number or "[0]" for number in numbers])
    if len(set(labels) - {""}) > 1:
        identifiers.append(labels)
    return [" ".join(texts[index] for texts in identifiers).strip() for index in range(len(parts))]


def _numbers_and_label(part: FilePart) -> tuple[str, str]:
    """A part's member numbers as text, and its variant label such as r1i1p1f1.

    A coordinate may hold the label in place of an attribute. Either text may be empty.
    """
    numbers, label = [], part.description.member or ""
    for coordinate_labels in part.member_labels:
        are_variants = all(
            re.fullmatch(rf"(s\d+-)?{VARIANT_LABEL}", str(text)) for text in coordinate_labels
        )
        if are_variants and len(coordinate_labels) == 1:
            label = (
                label
                if str(coordinate_labels[0]) in label.split("-")
                else str(coordinate_labels[0])
            )
        else:
            numbers.append(str(list(coordinate_labels)))
            # Joining members leaves the attribute of one of them behind.
            label = "" if are_variants and label in coordinate_labels else label
    return " ".join(numbers), label
