"""Which ensemble member a file holds, from its attributes or its name."""

import re
from collections.abc import Mapping

from xeea._runs import conventions
from xeea._xarray_types import ReadAttributes


def normalised_name(value: object) -> str:
    """A name in lower case and without punctuation, since data sources differ in both."""
    return re.sub(r"[\W_]", "", str(value)).lower()


def parse_file_name(file_name: str) -> dict[str, str]:
    """The model, experiment, member and so on that a CMIP or CORDEX file name states."""
    matches = (re.fullmatch(pattern, file_name) for pattern in conventions.FILE_NAMES)
    return next((match.groupdict() for match in matches if match), {})


def member_label(attrs: ReadAttributes, name_parts: Mapping[str, str]) -> str | None:
    """A file's ensemble member as CMIP's file names spell it, such as "r1i1p1f1", or None.

    The attributes count first, however they spell it, and then the parts of the file's name.
    """
    texts = {key: str(value).strip().removesuffix(".0") for key, value in attrs.items()}
    label = name_parts.get("member", "")
    for template in conventions.MEMBER_ATTRS:
        if all(texts.get(key) for key in re.findall(r"{(\w+)}", template)):
            label = template.format_map(texts)
            break
    if not label:
        label = " ".join(texts[key] for key in conventions.MEMBER_NUMBERS if key in texts)
    for pattern, spelling in conventions.MEMBER_SPELLINGS:
        label = re.sub(pattern, spelling, label)
    start = texts.get("sub_experiment_id") or name_parts.get("start") or "none"
    if start.lower() != "none" and not label.startswith(start):
        label = f"{start}-{label}".removesuffix("-")
    # Versions of a regional run replace one another. Only its realizations are members.
    regional = re.search(r"r\d+$", texts.get("version_realization", name_parts.get("version", "")))
    if regional and not label.endswith(regional[0]) and not (label and regional[0] == "r1"):
        label = f"{label}-{regional[0]}".removeprefix("-")
    return label or None


def member_rank(attrs: ReadAttributes) -> str:
    """The sort key of a member that has only CMIP5's numbers; empty if it has a label.

    The bootstrap's draws follow the order of the members.
    """
    labelled = any(key.endswith(("variant_label", "ensemble_member")) for key in map(str, attrs))
    numbers = (str(attrs[key]) for key in conventions.MEMBER_NUMBERS if key in attrs)
    return "" if labelled else " ".join(numbers)
