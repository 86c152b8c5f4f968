"""What a variable's name, long name and standard name say about its quantity."""

import re
from dataclasses import dataclass
from typing import Self

from xeea._xarray_types import ReadAttributes

# Each pattern matches whole words in lower case, with spaces in place of underscores.
WATER_FLOW = (
    r"\w*pr[eé]cip(?!itable)\w*|prec(?!ipitable|ision)\w*|\w*prcp\w*|\w*(?<!ter)(?<!g)rain\w*|"
    r"pr[a-rt-vx-z]?\d*|prsn|prra|prlp|prh?max|prate|pradjust|pre|totprec|a?pcp|ppt|m?tp|mtpr|rr\d*|"
    r"rx\d\w*|neerslag\w*|niederschlag\w*|nederb[oö]rd\w*|pluies?|lluvias?|chuvas?|pioggia|"
    r"snow ?fall|(new|fresh) snow|\w*melt\w*|\w*runoff|mrros?|\w*evap\w*|evspsbl\w*|[ap]et|"
    r"transpiration|sublimation|irrigation|recharge|infiltration|water flux|qs[bm]? acc"
)
ENERGY_FLOW = r"ssrd?|strd?|integral( wrt time)? of"
STORE = (
    r"(snow|water|ice) ?(depth|equivalent|amount|mass|cover|pack|table|column|vapou?r|path)|"
    r"(lying|surface) snow|snow on (the )?ground|soil ?(water|moi\w*|wetness)|ground ?water|"
    r"moisture|storage|stored|content|level|height|depth|thickness|elevation|altitude|stage|"
    r"precipitable|reservoir|"
    r"sde?|snwd|snd|snw|swe|wesd|sm|soilw?|swvl\d|tws|lwe|wtd|pwat|prw|"
    r"pwv|iwv|gws|msl|tcwv?|mrsos?|mrsol|ssh|sla|zos"
)
# A store even beside a word of rain, as in NCEP's pr_wtr.
WATER_VAPOUR = r"precipitable|pr wtr"
# All that falls, which has a least likely amount. Its parts, and its anomalies, may be any size.
PRECIPITATION = r"precip|precipitation|prcp|rain|rainfall|pre?|tp|rr|ppt"
PART_OF_PRECIPITATION = (
    r"convective|stratiform|large scale|snow\w*|solid|frozen|freezing|anom\w*|error|uncertainty|"
    r"deviation|std|spread"
)
EVAPORATION = r"e|pev"  # by ECMWF's short names, like the next
RADIATION = r"ssrd?c?|strdc?|tsrc?|ttrc?|tisr|fdir"
GLDAS_ACCUMULATION = r"qs[bm]? acc"
# These may fall or lie, so a name that has only these words decides nothing.
FLOW_OR_STORE = r"snow\w*|water|ice|soil"
EXTREME = r"max|maximum|minimum|highest|prh?max|rx\d\w*"
SUM = r"sum|(month(ly)?|dekad(al)?|pentad(al)?) (total|accumulation)s?"
DAILY_MEAN = r"(mean|average) (of )?daily|daily (mean|average)|per day"
ONE_HOUR = r"(?<!\d )(?<!three )(?<!six )hourly|(1|one|past|last|previous) ?(h|hr|hour)"
# ECMWF's short and long names for what its models accumulate.
ECMWF_ACCUMULATION = (
    r"tp|cp|lsp|sf|csf|lsf|e|es|pev|ro|sro|ssro|smlt|ssrd?c?|strd?c?|tsrc?|ttrc?|tisr|fdir|"
    r"sshf|slhf|total precipitation"
)
_DAYS_IN = {"h": 1 / 24, "d": 1.0, "m": 30.4}
_SPAN = re.compile(
    r"(?<![\d.])(\d{1,3}) ?(h|hrs?|hours?|hourly|days?|months?)\b(?! (forecast|fcst|lead|ahead))"
)
_HOURS_OF_RAIN = re.compile(r"(?:rr|tp|pr|prcp|precip|apcp) ?(0?[36]|12|24|48|72)")
_TOTAL_OF_DAYS = r"(?<![a-z])rx([1-9]\d{0,2})(?:d|days?)(?![a-z])"


@dataclass(frozen=True)
class VariableNames:
    """A variable's three names, each as words in lower case."""

    short: str
    long: str
    standard: str  # empty unless it has the form of one of CF's

    @classmethod
    def read(cls, name: object, attrs: ReadAttributes) -> Self:
        """Take the names from a variable's own name and its attributes."""
        short, long, standard = (
            re.sub(r"[\W_]+", " ", str(text or "")).strip().lower()
            for text in (name, attrs.get("long_name"), attrs.get("standard_name"))
        )
        if re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)+", str(attrs.get("standard_name"))):
            return cls(short, long, standard)
        return cls(short, f"{long} {standard.removeprefix('unknown')}".strip(), "")

    def mention(self, pattern: str) -> bool:
        """Whether the pattern matches whole words in any of the names."""
        return has_words(f"{self.short}, {self.long}, {self.standard}", pattern)

    @property
    def span(self) -> float | None:
        """The shortest span of time that the names give, in days: 1 for rr24 or "24-hour rain"."""
        if hours := _HOURS_OF_RAIN.fullmatch(self.short):
            return int(hours[1]) / 24
        spans = _SPAN.findall(f"{self.short}, {self.long}")
        return min((int(number) * _DAYS_IN[unit[0]] for number, unit, _ in spans), default=None)


def has_words(text: str, pattern: str) -> bool:
    """Whether the pattern matches whole words in the text."""
    return bool(re.search(rf"\b({pattern})\b", text))


def days_in_name(name: object) -> int | None:
    """The days that an index adds up, by its name: 5 for Rx5day. None if the name does not say."""
    days = re.search(_TOTAL_OF_DAYS, str(name), re.IGNORECASE)
    return int(days[1]) if days else None
