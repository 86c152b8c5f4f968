"""Which member of which experiment a file holds, and which experiments make one run."""

import re
from collections.abc import Mapping
from typing import Any

from xeea._runs import conventions


def normalised_name(value: object) -> str:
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
