"""Units as people write them, respelled so that a parser of UDUNITS reads what was meant."""

import re

# Spellings that UDUNITS or common use allow, as pint knows them. Case does not matter.
UNIT_WORDS = {
    r"ppmv?": "1e-6",
    r"ppbv?": "1e-9",
    r"pptv?": "1e-12",
    r"%|percent": "1e-2",
    r"mb": "millibar",  # UDUNITS reads a millibarn, which no climate file means
    r"knots?|kts?": "knot",
    r"hrs?": "hour",
    r"secs?": "second",
    r"years?|yr": "tropical_year",
    r"months?": "tropical_year / 12",
    r"pentads?": "day / 0.2",
    r"dekads?": "day / 0.1",
}

NUMBER = r"\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹\u2212", "-0123456789-")
_DEGREE_SIGN = r"(?:Â?[°º˚⁰]|\ufffd)"
_DEGREES = rf"(?:{_DEGREE_SIGN}|deg(?:ree|r[eé])?s?\.?|gra(?:d(?:en|er|os?|i)?|us?)\.?)[ _-]*"
_TEMPERATURES = {
    rf"(?:{_DEGREES}|o ?)c\.?|(?:{_DEGREES})?(?:cel[sc]ius(?:es)?|cent[ií]grad(?:es?|os|i))"
    rf"|℃|c ?{_DEGREE_SIGN}?": "degC",
    rf"(?:{_DEGREES}|o )f\.?|(?-i:oF)|(?:{_DEGREES})?fahrenheits?|℉|f ?{_DEGREE_SIGN}?": "degF",
    rf"(?:{_DEGREES})?(?:k|kelvins?)": "K",
}
_TIME_UNITS = (
    r"(?:d|days?|h|hrs?|hours?|min|mins|minutes?|pentads?|dekads?|weeks?|mo|mons?|months?|yrs?|"
    r"years?)"
)
# Single words, in any case.
_WORD_SPELLINGS = {
    r"millimet(?:er|re)s?|mms?": "mm",
    r"centimet(?:er|re)s?|cm": "cm",
    r"met(?:er|re)s?|m": "m",
    r"inch(?:es)?|ins?": "inch",
    r"feet|foot": "ft",
    r"mo|mons?|months?": "month",
    r"days?|dy|tag|dag|jour|d[ií]a": "day",
    r"hpa|hectopascals?": "hPa",
    # Symbols that a climate file can mean in one way only. "mW" and "mK" are not among them.
    **{symbol: symbol for symbol in ("km", "kg", "g", "s", "h", "d", "W", "J", "kJ", "Pa", "kPa")},
    r"(?-i:mj|Mj)": "MJ",
    r"kph|kmh": "(km/h)",
    r"cfs": "(ft3/s)",
    r"cumecs?": "(m3/s)",
}
# What weather is measured in. Much other text is a unit too: "a" is a year, and "min" a minute.
_WEATHER_UNITS = (
    r"mm|cm|m|km|inch|ft|kg|g|[hk]?Pa|mb|mbar|[kMm]?[WJ]|k?Wh|mph|K|deg[CF]|%"
    r"|(?i:millibars?|pascals?|knots?|kts?|percent|pp[mb]v?|watts?)"
)
# Says of a depth only that it is one of water.
_OF_WATER = r"(?<=m) (?:of )?(?:(?:liquid )?water(?:[ _-]equiv(?:alent|\.)?)?|w\.? ?e\.?)(?![a-z])"
_WORD = r"[^\W\d]+|%"


def temperature_scale(units: str | None) -> str | None:
    """The scale, "degC", "degF" or "K", that units of temperature name; None for other units."""
    text = (units or "").strip().removeprefix("delta_")
    return look_up_spelling(_TEMPERATURES, text)


def look_up_spelling(spellings: dict[str, str], text: str) -> str | None:
    """The spelling for the first pattern that matches the whole text, in any case, or None."""
    return next(
        (spelling for pattern, spelling in spellings.items() if re.fullmatch(pattern, text, re.I)),
        None,
    )


def respell_units(text: str) -> str:
    """Rewrite units in standard words and groups, so that they can be read in one way only."""
    scale = temperature_scale(text)
    if scale is not None:
        return scale
    text = re.sub(
        rf"(?<![^\W\d]){_DEGREES}(c(elsius)?|f(ahrenheit)?|k(elvin)?)\b",
        lambda match: temperature_scale(match[0]) or match[0],
        " ".join(text.split()),
        flags=re.I,
    ).translate(_SUPERSCRIPTS)
    text = re.sub(_OF_WATER, "", text, flags=re.I)
    text = re.sub(r"^ms\^?-1$", "m s-1", text, flags=re.I)
    text = re.sub(
        _WORD, lambda match: look_up_spelling(_WORD_SPELLINGS, match[0]) or match[0], text
    )
    # mm/3month and mm 3h-1 are amounts in three months and in three hours.
    text = re.sub(
        rf"(/|\bper )\s*({NUMBER})[ _-]?({_TIME_UNITS})\b", r"\1(\2 \3)", text, flags=re.I
    )
    return re.sub(rf" ({NUMBER}) ?({_TIME_UNITS})(?:\^|\*\*)?-1\b", r"/(\1 \2)", text, flags=re.I)


def is_weather_unit(text: str) -> bool:
    """Whether respelled text is a unit of weather, followed only by units of weather or time."""
    words = re.findall(_WORD, re.sub(NUMBER, " ", text))
    later_words = rf"{_WEATHER_UNITS}|(?i:{_TIME_UNITS}|s|secs?|seconds?|a|decade|per)"
    return (
        bool(words)
        and re.fullmatch(_WEATHER_UNITS, words[0]) is not None
        and all(re.fullmatch(later_words, word) for word in words[1:])
    )
