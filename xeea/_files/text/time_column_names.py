"""The names by which a header calls its columns of years, dates and parts of a date."""

import re

from xeea._dimensions import YEAR_NAMES

YEAR_NAME = re.compile(
    rf"{YEAR_NAMES}|(water|hydro\w*|season)[ -]year|wy|jaar|år|[年년]|年份|年度|연도|년도|год|рік",
    re.IGNORECASE,
)
TIME_NAME = re.compile(
    rf"({YEAR_NAME.pattern}|(\w*[ _])?(dates?|datum|fecha|(date)?time(stamp)?|yyyy-?mm(-?dd)?)"
    r"|年月日?時?|日[付時期]|时间|일시|날짜|дата)"
    r"([ _]?\(.*\))?",
    re.IGNORECASE,
)
DATE_PART_NAMES = {
    "month": r"months?|mon?|mn|mm|monat|mois|mes|maand|[月월]|月份|месяц",
    "day": r"days?|dd?|dy|tag|jour|d[ií]a|dag|[日일]|день",
    "day_of_year": r"doy|[yj]day|day[ _]?of[ _]?year|julian([ _]?day)?",
    "hour": r"hours?|hh|hr|[時时]",
    "minute": r"minutes?",
}


def names_date_part(name: str, part: str) -> bool:
    """Whether a column's name stands for this part of a date, such as "month" or "hour"."""
    return bool(re.fullmatch(DATE_PART_NAMES[part], name, re.IGNORECASE))


def date_part_positions(names: list[str], part: str) -> list[int]:
    """The positions of the columns that are named as this part of a date, such as "month"."""
    return [position for position, name in enumerate(names) if names_date_part(name, part)]
