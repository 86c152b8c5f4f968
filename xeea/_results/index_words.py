"""The index that a result is about, in words, from its attributes."""

import calendar
import re
from collections.abc import Mapping
from typing import Any

from xeea._time.calendars import MONTH_INITIALS

_EXTREMES = {"maxima": ("maximum", "highest"), "minima": ("minimum", "lowest")}
# Other first words may be names, which keep their capital.
_COMMON_START = (
    r"(Precipitation|Rainfall|Temperature|Total|Daily|Monthly|Mean|M..imum|Air)\b[^A-Z]*"
)
_LONGEST_LABELLED_NAME = 24


def index_name(attrs: Mapping[Any, Any]) -> str:
    """Such as "March to May total of precipitation". Empty if the attributes say nothing."""
    variable = str(attrs.get("variable_long_name") or attrs.get("variable") or "")
    if attrs.get("block_statistic") and re.fullmatch(_COMMON_START, variable):
        variable = variable.lower()
    what, when = _statistic(attrs, _season(attrs, short=False))
    name = " ".join(filter(None, [" of ".join(filter(None, [what, variable])), when]))
    region = attrs.get("region_description")
    return f"{name or 'value'} over {region}" if region else name


def index_label(attrs: Mapping[Any, Any]) -> str:
    """Such as "MAM total of pr": short enough for an axis, without units or region."""
    long, short = (str(attrs.get(key) or "") for key in ("variable_long_name", "variable"))
    what, when = _statistic(attrs, _season(attrs, short=True))
    if not what:
        return long or short or "Value"
    variable = long if long and (len(long) <= _LONGEST_LABELLED_NAME or not short) else short
    variable = variable.lower() if re.fullmatch(_COMMON_START, variable) else variable
    label = " ".join(filter(None, [what, variable and f"of {variable}", when]))
    return label[0].upper() + label[1:]


def index_sentence(attrs: Mapping[Any, Any]) -> str:
    """The name as a sentence; empty if there is none."""
    name = index_name(attrs)
    if attrs.get("season_months", 0) > 12:
        return f"The index is the {name}. Its years overlap, so they are correlated."
    if attrs.get("block_statistic"):
        return f"The index is the {name}."
    return f"The variable is {name}." if name not in ("", "value") else ""


def index_noun(attrs: Mapping[Any, Any]) -> tuple[str, str]:
    """What to call one value, with its article, and several."""
    if _is_seasonal(attrs):
        return f"a {attrs['block_statistic']}", f"{attrs['block_statistic']}s"
    # These laws are for users' own means and totals, and seldom for extremes.
    of_means = attrs.get("distribution") in ("normal", "lognormal", "gamma")
    if of_means and not attrs.get("block_statistic"):
        return "a value", "values"
    return "an extreme", "extremes"


def _is_seasonal(attrs: Mapping[Any, Any]) -> bool:
    """Whether the index is a season's mean or total, and so no extreme."""
    return attrs.get("block_statistic") in ("mean", "total")


def _statistic(attrs: Mapping[Any, Any], season: str) -> tuple[str, str]:
    """The words before the variable, and those after it."""
    statistic = str(attrs.get("block_statistic"))
    if _is_seasonal(attrs):
        months = int(attrs.get("season_months", 0))
        if months > 12:
            return f"{months}-month {statistic}", f"to {calendar.month_name[_months(attrs)[-1]]}"
        return f"{season or ('annual' if months == 12 else 'seasonal')} {statistic}", ""
    if statistic not in _EXTREMES:
        return "", ""
    noun, adjective = _EXTREMES[statistic]
    days, when = str(attrs.get("block_days", "")), season and f"in {season}"
    every = {"1": "daily", "7": "weekly"}.get(days, f"{days}-day" if days.isdecimal() else "")
    if days == "season" and not season and len(_months(attrs)) == 12:
        every = "annual"
    kind = "total" if attrs.get("sum_days") else "mean"
    window = attrs.get("sum_days") or attrs.get("average_days")
    what = f"{adjective} {int(window)}-day {kind}" if window else noun
    return f"{every} {what}".strip(), when


def _months(attrs: Mapping[Any, Any]) -> list[int]:
    """The season's months, unless its initials leave them open."""
    season = str(attrs.get("season") or "?")
    starts = [i for i in range(12) if (MONTH_INITIALS * 2).startswith(season, i)]
    if len(starts) > 1:
        starts = [i for i in starts if i + 1 == attrs.get("season_first_month")]
    return [(starts[0] + i) % 12 + 1 for i in range(len(season))] if starts else []


def _season(attrs: Mapping[Any, Any], *, short: bool) -> str:
    """Nothing for the calendar year."""
    months = _months(attrs)
    if not months or months == list(range(1, 13)):
        return ""
    first, last = (calendar.month_name[months[at]] for at in (0, -1))
    if len(months) == 1:
        return first
    if short:
        return str(attrs["season"]) if len(months) <= 6 else f"{first[:3]} to {last[:3]}"
    return f"{first} to {last}"
