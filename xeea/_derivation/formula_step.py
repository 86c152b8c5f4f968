"""A step that computes a formula, with the units of its inputs and of its outcome."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from xeea._derivation.formulas import Formula
from xeea._derivation.indicator_step import LATITUDE
from xeea._errors import InputError
from xeea._settings.validation import check_known_keys
from xeea._values.unit_spellings import temperature_scale
from xeea._values.units import is_known_unit


@dataclass(frozen=True)
class FormulaStep:
    """A step that computes a formula, with the units of its inputs and of its outcome."""

    number: int  # its place among the steps, from 1
    name: str
    formula: Formula
    input_units: Mapping[str, str]  # to which each variable is converted first
    units: str | None
    on_average: bool
    long_name: str | None

    @classmethod
    def parse(
        cls,
        number: int,
        text: str,
        keys: Mapping[str, object],
        name: str | None,
        long_name: str | None,
        *,
        on_average: bool,
    ) -> Self:
        """Parse a step's formula, and check the units among its other ``keys``."""
        check_known_keys(keys, ("name", "formula", "inputs", "units", "long_name", "on"), "it")
        formula = Formula.parse(text)
        if name is None:
            raise InputError("it lacks the key 'name'. Add the name of the variable that it gives.")
        if not set(formula.variables) - {LATITUDE}:
            raise InputError("the formula names no variable. Write it in terms of the data.")
        inputs, units = keys.get("inputs", {}), keys.get("units")
        if not isinstance(inputs, Mapping):
            raise InputError(f'inputs is {inputs!r:.60}. Give a table, as {{ pr = "mm/day" }}.')
        check_known_keys(inputs, formula.variables, "inputs")
        input_units = {key: _checked_units(f"inputs.{key}", value) for key, value in inputs.items()}
        units = None if units is None else _checked_units("units", units)
        return cls(number, name, formula, input_units, units, on_average, long_name)

    @property
    def title(self) -> str:
        """How a message names the step."""
        return f"step {self.number} of derive ({self.name!r})"

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the variables that the step reads."""
        return self.formula.variables

    @property
    def outputs(self) -> tuple[str, ...]:
        """The name of the one variable that the step adds."""
        return (self.name,)

    @property
    def gives_temperature_difference(self) -> bool:
        """Whether the outcome is a temperature that stays as it is when all its inputs warm."""
        temperatures = {
            name
            for name, units in self.input_units.items()
            if temperature_scale(units) and not units.startswith("delta_")
        }
        if not (temperatures and temperature_scale(self.units)):
            return False
        # Values that span the usual ones on every scale, in another order for each variable.
        span = np.linspace(-60, 340, 101)
        trial = {name: np.roll(span, 3 * place) for place, name in enumerate(self.inputs)}
        warmer = trial | {name: trial[name] + 7 for name in temperatures}
        before, after = self.formula.evaluate(trial), self.formula.evaluate(warmer)
        return bool(np.isfinite(before).any() and np.allclose(before, after, equal_nan=True))

    def require_stated_units(self, variable: str, units: str | None) -> None:
        """Refuse a variable that has units, if the step does not say which the formula takes."""
        if variable not in self.input_units and units not in (None, "", "1"):
            raise InputError(
                f"{variable!r} is in {units!r}, and other data may have other units. Say which the "
                f'formula takes, as in inputs = {{ {variable} = "{units}" }}.'
            )

    def describe(self) -> str:
        """The step in words for a methods paragraph, such as "wet = pr > 1 (pr in mm/day)"."""
        units = ", ".join(f"{name} in {units}" for name, units in self.input_units.items())
        return f"{self.name} = {self.formula.text}" + (f" ({units})" if units else "")


def _checked_units(key: str, value: object) -> str:
    """A key's value as units. Refuse any that are not known."""
    if not (isinstance(value, str) and value.strip() and (value == "1" or is_known_unit(value))):
        raise InputError(f"{key} is {value!r:.60}. Give known units, such as 'degC', 'mm' or '1'.")
    return value
