"""The index that a result is about, in words."""

import calendar
import re

from xeea._results.description import IndexDescription, ResultDescription
from xeea._time.calendars import MONTH_INITIALS

_EXTREMES = {"maxima": ("maximum", "highest"), "minima": ("minimum", "lowest")}
_SEASONAL_STATISTICS = ("mean", "total")  # of a whole season, which are no extremes
# Other first words may be names, which keep their capital.
_COMMON_START = (
    r"(Precipitation|Rainfall|Temperature|Total|Daily|Monthly|Mean|M..imum|Air)\b[^A-Z]*"
)
_LONGEST_LABELLED_NAME = 24


def index_name(index: IndexDescription) -> str:
    """The index's full name, such as "March to May total of precipitation"; empty if unknown."""
    variable = index.variable_long_name or index.variable or ""
    if index.block_statistic and re.fullmatch(_COMMON_START, variable):
        variable = variable.lower()
    what, when = _statistic_words(index, _season_name(index, short=False))
    name = " ".join(filter(None, [" of ".join(filter(None, [what, variable])), when]))
    region = index.region_description
    return f"{name or 'value'} over {region}" if region else name


def index_label(index: IndexDescription) -> str:
    """The index's short name for an axis, such as "MAM total of pr", without units or region."""
    long, short = index.variable_long_name or "", index.variable or ""
    what, when = _statistic_words(index, _season_name(index, short=True))
    if not what:
        return long or short or "Value"
    variable = long if long and (len(long) <= _LONGEST_LABELLED_NAME or not short) else short
    variable = variable.lower() if re.fullmatch(_COMMON_START, variable) else variable
    label = " ".join(filter(None, [what, variable and f"of {variable}", when]))
    return label[0].upper() + label[1:]


def index_sentence(index: IndexDescription) -> str:
    """A sentence that names the index or the variable; empty if neither is known."""
    name = index_name(index)
    if (index.season_months or 0) > 12:
        return f"The index is the {name}. Its years overlap, so they are correlated."
    if index.block_statistic:
        return f"The index is the {name}."
    return f"The variable is {name}." if name not in ("", "value") else ""


def index_noun(description: ResultDescription) -> tuple[str, str]:
    """What to call one value of the index and several, as in ("an extreme", "extremes")."""
    statistic = description.index.block_statistic
    if statistic in _SEASONAL_STATISTICS:
        return f"a {statistic}", f"{statistic}s"
    # These laws are for users' own means and totals, and seldom for extremes.
    is_law_of_means = description.settings.distribution in ("normal", "lognormal", "gamma")
    if is_law_of_means and not statistic:
        return "a value", "values"
    return "an extreme", "extremes"


def _statistic_words(index: IndexDescription, season: str) -> tuple[str, str]:
    """The words before and after the variable, as in ("weekly maximum", "in June to August")."""
    statistic = index.block_statistic
    if statistic in _SEASONAL_STATISTICS:
        n_months = index.season_months or 0
        if n_months > 12:
            last_month = calendar.month_name[_season_months(index)[-1]]
            return f"{n_months}-month {statistic}", f"to {last_month}"
        return f"{season or ('annual' if n_months == 12 else 'seasonal')} {statistic}", ""
    if statistic not in _EXTREMES:
        return "", ""
    noun, adjective = _EXTREMES[statistic]
    days, frequency = index.block_days, ""
    if isinstance(days, int):
        frequency = {1: "daily", 7: "weekly"}.get(days, f"{days}-day")
    elif days == "season" and not season and len(_season_months(index)) == 12:
        frequency = "annual"
    kind = "total" if index.sum_days else "mean"
    window = index.sum_days or index.average_days
    what = f"{adjective} {window}-day {kind}" if window else noun
    return f"{frequency} {what}".strip(), f"in {season}" if season else ""


def _season_months(index: IndexDescription) -> list[int]:
    """The numbers of the season's months; none if its initials leave them open."""
    season = index.season or "?"
    starts = [start for start in range(12) if (MONTH_INITIALS * 2).startswith(season, start)]
    if len(starts) > 1:
        starts = [start for start in starts if start + 1 == index.season_first_month]
    return [(starts[0] + offset) % 12 + 1 for offset in range(len(season))] if starts else []


def _season_name(index: IndexDescription, *, short: bool) -> str:
    """The season as "June to August" or, if short, as "JJA"; empty for the calendar year."""
    months = _season_months(index)
    if not months or months == list(range(1, 13)):
        return ""
    first, last = calendar.month_name[months[0]], calendar.month_name[months[-1]]
    if len(months) == 1:
        return first
    if short:
        return str(index.season) if len(months) <= 6 else f"{first[:3]} to {last[:3]}"
    return f"{first} to {last}"
