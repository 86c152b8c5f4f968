"""Read the steps of ``derive``, and find which of them, and which inputs, a variable needs."""

import contextlib
import importlib.metadata
import keyword
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from xeea._derivation.formula_step import FormulaStep
from xeea._derivation.formulas import FUNCTIONS
from xeea._derivation.indicator_step import LATITUDE, IndicatorStep
from xeea._errors import InputError
from xeea._settings import limits

Step = FormulaStep | IndicatorStep
StepTable = Mapping[str, object]  # a step as a user writes it
_COMMON_KEYS = ("indicator", "formula", "name", "long_name", "on")
_TAKEN_NAMES = {*FUNCTIONS, LATITUDE, "lon", "time", "year", "member"}


@contextlib.contextmanager
def naming_step(title: str) -> Iterator[None]:
    """Put a step's title before the message of any refusal in the block."""
    try:
        yield
    except InputError as error:
        message = str(error).removeprefix(f"{title}: ")
        raise InputError(f"{title}: {message}") from error.__cause__


@dataclass(frozen=True)
class Derivation:
    """The checked steps that derive variables from others, in their order."""

    steps: tuple[Step, ...]

    @classmethod
    def parse(cls, tables: StepTable | Sequence[StepTable]) -> Self:
        """Check one step or a list of them, without any data. An error names the step."""
        tables = [tables] if isinstance(tables, Mapping) else tables
        if not isinstance(tables, list | tuple) or not 0 < len(tables) <= limits.DERIVATION_STEPS:
            raise InputError(
                f"derive takes a list of 1 to {limits.DERIVATION_STEPS} steps, each a table with "
                "an indicator or a formula."
            )
        steps: list[Step] = []
        makers: dict[str, Step] = {}  # the latest step that gave each variable
        for number, table in enumerate(tables, 1):
            step = _parse_step(number, table)
            with naming_step(step.title):
                step = _after_earlier_steps(step, makers, table.get("on"))
            makers |= dict.fromkeys(step.outputs, step)
            steps.append(step)
        return cls(tuple(steps))

    @property
    def outputs(self) -> list[str]:
        """The names of the variables that the steps give."""
        return list(dict.fromkeys(name for step in self.steps for name in step.outputs))

    @property
    def inputs(self) -> dict[str, Step]:
        """The first step to read each variable that must come from the data, but for latitude."""
        readers: dict[str, Step] = {}
        known = {LATITUDE}
        for step in self.steps:
            readers |= {name: step for name in step.inputs if name not in known}
            known |= {*step.inputs, *step.outputs}
        return readers

    @property
    def has_indicators(self) -> bool:
        """Whether any step is one of xclim's indicators, which get every month of the data."""
        return any(isinstance(step, IndicatorStep) for step in self.steps)

    @property
    def fingerprint(self) -> str:
        """A text for cache keys, which differs whenever the steps would give other values."""
        labels = [(step.long_name, getattr(step, "units", None)) for step in self.steps]
        exact = [step.constants for step in self.steps if isinstance(step, IndicatorStep)]
        return repr((self.describe(), labels, exact))

    def leading_to(self, variable: str, given: Collection[str] = ()) -> Self:
        """Keep the steps that a variable needs, if the data hold the ``given`` ones ready made."""
        needed, kept = {variable} - set(given), []
        for step in reversed(self.steps):
            if needed & set(step.outputs):
                needed = (needed - set(step.outputs) | set(step.inputs)) - set(given)
                kept.append(step)
        return type(self)(tuple(reversed(kept)))

    def in_season(self, months: Sequence[int]) -> Self:
        """Confine each indicator that gives one value a year to a season, unless it has its own."""
        steps = (
            step.in_season(months) if isinstance(step, IndicatorStep) else step
            for step in self.steps
        )
        return type(self)(tuple(steps))

    def in_each_cell(self) -> Self:
        """The same steps, with none on the region's average."""
        return type(self)(tuple(replace(step, on_average=False) for step in self.steps))

    def describe(self) -> str:
        """The steps in words, to follow "We derived" in a methods paragraph."""
        words = "; then ".join(
            step.describe() + (", on the region's average" if step.on_average else "")
            for step in self.steps
        )
        if not self.has_indicators:
            return words
        return words.replace("xclim's", f"xclim {importlib.metadata.version('xclim')}'s", 1)


def _parse_step(number: int, table: object) -> Step:
    """Check the table of one step."""
    if not isinstance(table, Mapping) or ("indicator" in table) == ("formula" in table):
        raise InputError(
            f"step {number} of derive must be a table with either an indicator or a formula."
        )
    kind = "indicator" if "indicator" in table else "formula"
    label = table.get("indicator", table.get("name"))
    with naming_step(f"step {number} of derive" + (f" ({label!r:.60})" if label else "")):
        for key in _COMMON_KEYS:
            if not isinstance(table.get(key, ""), str):
                raise InputError(f"{key} is {table[key]!r:.60}, but must be text in quotes.")
        name, place = table.get("name"), table.get("on", "cells")
        if place not in ("cells", "average"):
            raise InputError(f"on is {place!r:.60}. Choose from: 'cells', 'average'.")
        if name is not None and not _is_free_name(name):
            raise InputError(
                f"a variable cannot be named {name!r:.60}. Give it letters, digits and _, and no "
                "name of a function or a coordinate."
            )
        others = {
            str(key): list(value) if isinstance(value, tuple) else value
            for key, value in table.items()
            if key not in _COMMON_KEYS
        }
        parse = IndicatorStep.parse if kind == "indicator" else FormulaStep.parse
        long_name = table.get("long_name")
        return parse(number, table[kind], others, name, long_name, on_average=place == "average")


def _is_free_name(name: str) -> bool:
    """Whether a formula could name a variable so, and no coordinate is likely to have the name."""
    is_word = re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII) and not keyword.iskeyword(name)
    return bool(is_word) and name not in _TAKEN_NAMES


def _after_earlier_steps(step: Step, makers: Mapping[str, Step], place: object) -> Step:
    """Check a step against those that give its inputs. One that reads an average is on it too."""
    earlier = {name: makers[name] for name in step.inputs if name in makers}
    if isinstance(step, FormulaStep):
        for name, maker in earlier.items():
            if isinstance(maker, FormulaStep):
                step.require_stated_units(name, maker.units)
            else:
                step.require_stated_units(name, maker.try_out().attrs[maker.outputs[name]]["units"])
    averages = [name for name, maker in earlier.items() if maker.on_average]
    if averages and place == "cells":
        raise InputError(f"it is on the cells, but {averages[0]!r} is an average. Leave 'on' out.")
    return replace(step, on_average=True) if averages else step
