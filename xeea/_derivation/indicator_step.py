"""A step that computes one of xclim's indicators: its inputs and arguments, checked."""

import contextlib
import datetime
import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

from xeea._derivation.xclim_calls import (
    IndicatorOutputs,
    find_indicator,
    input_units,
    try_indicator,
)
from xeea._errors import InputError
from xeea._settings.validation import check_known_keys
from xeea._time.blocks import parse_season
from xeea._values.units import UnitSpec, unit_conversion

if TYPE_CHECKING:
    from xclim.core.indicator import Indicator

LATITUDE = "lat"
CALIBRATION_KEYS = ("cal_start", "cal_end")
# The arguments by which xclim selects a part of each year.
_SELECTING_KEYS = ("season", "month", "doy_bounds", "date_bounds", "include_bounds")
_MONTH_NAMES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DATE = r"\d{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?)?"
_QUANTITY = r"(?P<number>[-+]?[\d.]+([eE][-+]?\d+)?)\s*(?P<units>.*)"
# Ten years of days.
_LONGEST_WINDOW = 3_660
_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "NUMBER": ((int, float), "a number"),
    "BOOL": ((bool,), "true or false"),
    "FREQ_STR": ((str,), 'a frequency such as "MS" or "YS"'),
    "DAY_OF_YEAR": ((str,), 'a day such as "07-01"'),
    "DICT": ((dict,), "a table"),
}
# What each trial gave, by all that it depends on.
_TRIALS: dict[str, IndicatorOutputs] = {}


@dataclass(frozen=True)
class IndicatorStep:
    """A step that computes one of xclim's indicators, with checked inputs and arguments."""

    number: int  # its place among the steps, from 1
    identifier: str
    variables: Mapping[str, str]  # the variable for each of xclim's inputs
    constants: Mapping[str, float]  # the inputs that are given as numbers, in `input_units`
    arguments: Mapping[str, object]
    on_average: bool
    long_name: str | None
    outputs: Mapping[str, int] = field(default_factory=dict)  # each one's position among xclim's

    @classmethod
    def parse(
        cls,
        number: int,
        identifier: str,
        keys: Mapping[str, object],
        name: str | None,
        long_name: str | None,
        *,
        on_average: bool,
    ) -> "IndicatorStep":
        """Sort a step's other ``keys`` into inputs and arguments, and try them on made-up data."""
        indicator = find_indicator(identifier)
        kinds = _parameter_kinds(indicator)
        check_known_keys(keys, [*kinds, "name", "long_name", "on"], "it")
        variables, constants, arguments = {}, {}, {}
        for key, kind in kinds.items():
            value = keys.get(key, key if kind == "VARIABLE" or key == LATITUDE else None)
            if value is None:
                continue
            if not kind.endswith("VARIABLE"):
                arguments[key] = _checked_argument(indicator, key, kind, value)
            elif key.endswith("_per"):
                raise InputError(
                    f"it needs percentiles, {key}, which no step gives. Compute it with xclim, and "
                    "pass that array on."
                )
            elif isinstance(value, str) and value.isidentifier():
                variables[key] = value
            else:
                constants[key] = _checked_constant(indicator, key, value)
        _check_calibration_order(arguments)
        step = cls(number, identifier, variables, constants, arguments, on_average, long_name)
        step = step._with_needed_optional_inputs(kinds)
        return replace(step, outputs=_named_outputs(step.try_out().names, name))

    @property
    def title(self) -> str:
        """How a message names the step."""
        return f"step {self.number} of derive ({self.identifier!r})"

    @functools.cached_property
    def indicator(self) -> "Indicator":
        """The indicator itself."""
        return find_indicator(self.identifier)

    def __getstate__(self) -> dict[str, object]:
        """The attributes to pickle. Another process finds the indicator again."""
        return {key: value for key, value in vars(self).items() if key != "indicator"}

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the variables that the step reads."""
        return tuple(dict.fromkeys(self.variables.values()))

    @property
    def identifier_in_xclim(self) -> str:
        """The indicator's own identifier, by whichever name the step asked for it."""
        return str(self.indicator.identifier).lower()

    @property
    def is_standardized(self) -> bool:
        """Whether the indicator is calibrated on a period, as the SPI is."""
        return CALIBRATION_KEYS[0] in self.indicator.parameters

    def units_for(self, parameter: str) -> str | None:
        """The units in which xclim is given an input; None if it takes any."""
        wanted = input_units(self.indicator, parameter)
        return wanted and wanted.units

    def try_out(
        self,
        frequency: str | None = None,
        units: Mapping[str, str] | None = None,
        fixed: Sequence[str] = (),
    ) -> IndicatorOutputs:
        """What the step gives for inputs of a time step and some units; by default, the usual."""
        usual = self.indicator.src_freq or "D"
        frequency = frequency or (usual if isinstance(usual, str) else "D")
        names = [*self.variables, *self.constants]
        units = {name: (units or {}).get(name) or self.units_for(name) or "1" for name in names}
        without_time = {*fixed, *self.constants, LATITUDE}
        without_time |= {name for name in names if re.fullmatch(r"\w+(0|_annual)", name)}
        arguments = {k: v for k, v in self.arguments.items() if k not in CALIBRATION_KEYS}
        if self.is_standardized and not set(_SELECTING_KEYS) & set(arguments):
            arguments["month"] = [12]  # one month's fit shows as much as twelve
        trial = units, frozenset(without_time), frequency, arguments
        key = repr((self.identifier, units, sorted(without_time), frequency, arguments))
        if key not in _TRIALS:
            _TRIALS[key] = try_indicator(self.indicator, *trial)
        return _TRIALS[key]

    def _with_needed_optional_inputs(self, kinds: Mapping[str, str]) -> "IndicatorStep":
        """Add the fewest of the optional inputs without which the arguments do not work.

        So every source gives the same inputs, whatever else its files hold.
        """
        from xclim.core import VARIABLES

        optional = [
            name
            for name, kind in kinds.items()
            if kind == "OPTIONAL_VARIABLE" and name in VARIABLES
            if name not in {*self.variables, *self.constants}
        ]

        def with_inputs(names: Sequence[str]) -> IndicatorStep:
            """The step with further inputs. Refuse it if it does not work with them."""
            step = replace(self, variables={**self.variables, **{name: name for name in names}})
            step.try_out()
            return step

        with contextlib.suppress(InputError):
            return with_inputs([])
        step = with_inputs(optional)
        for name in reversed(optional):
            with contextlib.suppress(InputError):
                fewer = [other for other in optional if other != name]
                step, optional = with_inputs(fewer), fewer
        return step

    @property
    def selects_days(self) -> bool:
        """Whether the step takes only the days between two dates of each year."""
        return bool({"doy_bounds", "date_bounds"} & set(self.arguments))

    def counted_months(self) -> list[int] | None:
        """The months behind each value, if the step gives one a year; and otherwise None."""
        unit, _, anchor = self.try_out().frequency.partition("-")
        if unit != "YS":
            return None
        year = [(_MONTH_NAMES.index(anchor or "JAN") + later) % 12 + 1 for later in range(12)]
        month, season = self.arguments.get("month"), self.arguments.get("season")
        if season is not None:
            seasons = season if isinstance(season, list) else [season]
            month = [number for name in seasons for number in parse_season(str(name)) or ()]
        chosen = year if month is None else month if isinstance(month, list) else [month]
        return [number for number in year if number in chosen]

    def periods(self) -> list[list[int]]:
        """The months of each month or quarter for which the step gives a value; else empty.

        A standardized index has none, since its values stand for a window of their own.
        """
        unit, _, anchor = self.try_out().frequency.partition("-")
        if unit not in ("MS", "QS") or self.is_standardized:
            return []
        first, length = _MONTH_NAMES.index(anchor or "JAN"), 1 if unit == "MS" else 3
        year = [(first + later) % 12 + 1 for later in range(12)]
        return [year[start : start + length] for start in range(0, 12, length)]

    @property
    def measures_spells(self) -> bool:
        """Whether the indicator is about runs of days, which the end of a period cuts."""
        title = f"{self.identifier_in_xclim} {self.indicator.title}"
        return bool(re.search(r"spell|consecutive|wave|n.day", title, re.IGNORECASE))

    def in_season(self, months: Sequence[int]) -> Self:
        """Confine an indicator that gives one value a year to a season, unless it has its own."""
        is_free = not {"freq", *_SELECTING_KEYS} & set(self.arguments)
        kinds = _parameter_kinds(self.indicator)
        if not (is_free and "freq" in kinds and self.try_out().frequency.startswith("YS")):
            return self
        arguments: dict[str, object] = {"freq": f"YS-{_MONTH_NAMES[months[0] - 1]}"}
        if len(months) < 12:
            if "month" not in kinds:
                return self
            arguments["month"] = list(months)
        return replace(self, arguments={**self.arguments, **arguments})

    def describe(self) -> str:
        """The step in words for a methods paragraph, such as "xclim's spi (window = 3)"."""
        renamed = {key: name for key, name in self.variables.items() if key != name}
        settings = [f"{key} = {value}" for key, value in (renamed | {**self.arguments}).items()]
        settings += [
            f"{key} = {value:g} {self.units_for(key) or ''}".strip()
            for key, value in self.constants.items()
        ]
        inputs = ", ".join(name for name in self.inputs if name != LATITUDE)
        words = f"{', '.join(self.outputs)} from {inputs} by xclim's indicator {self.identifier}"
        words += f" ({', '.join(settings)})" if settings else ""
        is_uncalibrated = self.is_standardized and not set(CALIBRATION_KEYS) & set(self.arguments)
        return f"{words}, calibrated on the whole record" if is_uncalibrated else words


def quarters_from(month: int) -> str:
    """The frequency of the quarters that start with a month, such as "QS-JUN"."""
    return f"QS-{_MONTH_NAMES[month - 1]}"


def _parameter_kinds(indicator: "Indicator") -> dict[str, str]:
    """The name of xclim's kind, such as "VARIABLE", for each key that an indicator takes."""
    kinds = {}
    for name, parameter in indicator.parameters.items():
        if parameter.kind.name not in ("KWARGS", "DATASET"):
            kinds[name] = parameter.kind.name
        elif name == "indexer":
            kinds |= dict.fromkeys(_SELECTING_KEYS, "OTHER_PARAMETER")
        elif name == "params":  # of the Canadian fire weather indices
            from xclim.indices.fire._cffwis import default_params

            kinds |= {
                key: "QUANTIFIED" if isinstance(default, tuple) else "NUMBER"
                for key, default in default_params.items()
            }
    return kinds


def _checked_argument(indicator: "Indicator", key: str, kind: str, value: object) -> object:
    """An argument as xclim takes it. Refuse one of a wrong type, or that xclim would misread."""
    if kind == "DATE" or key in CALIBRATION_KEYS:
        text = value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)
        if not re.fullmatch(_DATE, text):
            raise InputError(f'{key} is {value!r:.60}. Give a year, or a date as "1991-01-01".')
        return text
    types, description = _TYPES.get(kind, ((object,), ""))
    if not isinstance(value, types) or (kind == "NUMBER" and isinstance(value, bool)):
        raise InputError(f"{key} is {value!r:.60}, but must be {description}.")
    choices = getattr(indicator.parameters.get(key), "choices", None)
    if isinstance(choices, set) and isinstance(value, str) and value not in choices:
        listed = ", ".join(sorted(repr(choice) for choice in choices if choice is not None))
        raise InputError(f"{key} is {value!r:.60}. Choose from: {listed}.")
    # pint would work out any arithmetic in such a text, however long that took.
    if kind == "QUANTIFIED" and isinstance(value, str) and not _is_plain_quantity(value):
        raise InputError(f'{key} is {value!r:.60}. Give a number with its units, as "30 degC".')
    if key.startswith("window") and not (isinstance(value, int) and 0 < value <= _LONGEST_WINDOW):
        raise InputError(f"{key} is {value!r}. Give a whole number from 1 to {_LONGEST_WINDOW:,}.")
    if key == "freq" and not re.fullmatch(r"D|W(-\w+)?|MS|[QY]S(-[A-Z]{3})?", str(value)):
        raise InputError(f'freq is {value!r:.60}. Give "D", "W", "MS", or as "QS-DEC" or "YS-JUL".')
    if key == "month":
        parse_season(value if isinstance(value, list) else [value])  # type: ignore[list-item]
    if key == "season" and value not in ("DJF", "MAM", "JJA", "SON"):
        raise InputError(f"season is {value!r:.60}. Give one of four, as 'JJA', or give month.")
    return value


def _is_plain_quantity(text: str) -> bool:
    """Whether a text is one number followed by units, whose powers have a single digit."""
    quantity = re.fullmatch(_QUANTITY, text.strip())
    units = r"(?>(?:[^\W\d]|[%°])+(?:(?:\^|\*\*)?-?\d)?[ /*.]*|/ ?)*"
    return bool(quantity and len(text) <= 60 and re.fullmatch(units, quantity["units"]))


def _checked_constant(indicator: "Indicator", key: str, value: object) -> float:
    """An input that is given as a number, with any units, in the units that xclim is given."""
    wanted = input_units(indicator, key)
    needs_units = wanted is not None and key != LATITUDE
    if isinstance(value, int | float) and not isinstance(value, bool) and not needs_units:
        if key == LATITUDE and not abs(value) <= 90:
            raise InputError(f"lat is {value:g}. Give degrees north, from -90 to 90.")
        return float(value)
    quantity = re.fullmatch(_QUANTITY, value.strip()) if isinstance(value, str) else None
    if wanted and needs_units and quantity and quantity["units"]:
        factor, offset = unit_conversion(UnitSpec(quantity["units"]), UnitSpec(wanted.units), key)
        with contextlib.suppress(ValueError):
            return float(quantity["number"]) * factor + offset
    number, example = "a number", value if isinstance(value, int | float) else 2
    if wanted and needs_units:
        number += f' with its units, as "{example:g} {wanted.units}"'
    raise InputError(f"{key} is {value!r:.60}. Give the name of a variable, or {number}.")


def _check_calibration_order(arguments: Mapping[str, object]) -> None:
    """Refuse a period of calibration that ends before it starts."""
    start, end = (str(arguments.get(key, "")) for key in CALIBRATION_KEYS)
    if end and start[: len(end)] > end:
        raise InputError(f"cal_start, {start}, lies after cal_end, {end}. Swap them.")


def _named_outputs(own_names: Sequence[str], name: str | None) -> dict[str, int]:
    """The position of each output to add, by name. ``name`` renames one, or picks among many."""
    if name is None:
        return {own_name: position for position, own_name in enumerate(own_names)}
    if len(own_names) > 1 and name not in own_names:
        raise InputError(f"it gives {', '.join(own_names)}. Leave name out, or name one of those.")
    return {name: own_names.index(name) if len(own_names) > 1 else 0}
