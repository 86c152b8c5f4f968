"""One file or store of an archive: which variable, run and version it holds."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from xeea._archives import archive_conventions as conventions
from xeea._archives.months import months_in_name
from xeea._runs.member_labels import normalised_name

NaturalKey = tuple[str | int, ...]
_FREQUENCY_OF_TABLE = {
    table: frequency for frequency, tables in conventions.TABLES.items() for table in tables
}


@dataclass(frozen=True)
class ArchiveFile:
    """A file or store, as its catalogue or its path describes it. What is unknown is empty."""

    path: str
    model: str
    experiment: str
    member: str
    table: str
    frequency: str
    grid: str
    version: str
    months: range | None
    fingerprint: str = ""  # differs between two files of one name that may not be copies

    @classmethod
    def of(cls, path: str, parts: Mapping[str, str], fingerprint: str = "") -> "ArchiveFile":
        """Describe a file from the parts of its identity, named as in the conventions' columns."""
        table, member = parts.get("table", ""), parts["member"]
        if (start := parts.get("start_year")) and not member.startswith("s"):
            member = f"s{start.removesuffix('.0')}-{member}"
        frequency = parts.get("frequency") or _FREQUENCY_OF_TABLE.get(table, "")
        return cls(
            path,
            parts["model"],
            parts["experiment"],
            member,
            table,
            usual_frequency(frequency),
            parts.get("grid", ""),
            parts.get("version", "").removesuffix(".0"),
            months_in_name(parts.get("time_range", "")) or months_in_name(file_name(path)),
            fingerprint,
        )

    @property
    def variant(self) -> str:
        """The physics and the forcing of the member, such as "p1f2"; empty if it names none."""
        match = re.search(r"p\d+(f\d+)?$", self.member)
        return match[0] if match else ""

    @property
    def version_rank(self) -> tuple[bool, tuple[int, ...]]:
        """A key that sorts versions from the oldest, whether written v2, 20190101 or latest."""
        return self.version == "latest", tuple(map(int, re.findall(r"\d+", self.version)))


def file_name(path: str) -> str:
    """The last part of a path or a URL."""
    return _with_slashes(path).rpartition("/")[2]


def _with_slashes(path: str) -> str:
    """A path with a slash before each of its parts, and none at the end."""
    return "/" + path.replace("\\", "/").strip("/")


def parse_path(path: str) -> dict[str, str]:
    """The variable, model, experiment and so on that a file's name and its folders state."""
    parts: dict[str, str] = {}
    for pattern in conventions.PATHS:
        if match := re.search(f"{pattern}$", _with_slashes(path)):
            parts = {name: text for name, text in match.groupdict().items() if text} | parts
    return parts


def usual_frequency(frequency: str) -> str:
    """A frequency as CMIP spells it, such as "day" for "daily"."""
    return conventions.FREQUENCY_SPELLINGS.get(frequency.lower(), frequency)


def experiment_key(experiment: str) -> str:
    """One spelling for all the names of an experiment, such as historicalNat and hist-nat."""
    name = normalised_name(experiment)
    return conventions.EXPERIMENT_SYNONYMS.get(name, name)


def natural_key(text: str) -> NaturalKey:
    """A key that sorts the numbers in a name by their size, so that r2 comes before r10."""
    pieces = re.split(r"([0-9]+)", text)
    return *(int(piece) if place % 2 else piece for place, piece in enumerate(pieces)), -1, text


def listed(names: Iterable[str], most: int = 40) -> str:
    """Some names for a message, each once and in natural order, and no more than ``most``."""
    ordered = sorted(set(names), key=natural_key)
    rest = f" and {len(ordered) - most} more" if len(ordered) > most else ""
    return ", ".join(ordered[:most]) + rest
