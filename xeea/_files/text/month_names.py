"""The names of the months, in the languages that downloads come in."""

import functools
import re
import unicodedata

_ENGLISH = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# In lower case and without accents.
_LANGUAGES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber maerz april mai juni juli august september oktober november desember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari marts april maj juni juli augusti september oktober november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_CONTRACTIONS = {"mrt": 3, "mrz": 3}


@functools.lru_cache(maxsize=1024)
def month_named(name: str) -> int | None:
    """The month, from 1 to 12, that a name or its first three letters or more stand for, if any."""
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    word = re.split(r"[^a-z]", plain)[0]
    months = {
        month
        for language in _LANGUAGES
        for month, full_name in enumerate(language.split(), start=1)
        if len(word) > 2 and full_name.startswith(word)
    }
    return months.pop() if len(months) == 1 else _CONTRACTIONS.get(word)


def months_of_header(names: list[str]) -> list[int | None]:
    """The month that each column's name stands for, or None for a name that is no month's.

    Numerals and initials count only where all twelve are there.
    """
    by_name = [month_named(name) for name in names]
    by_number = [number_in_name(name, r"m|mon|month|mes|monat|mois") for name in names]
    readings: list[list[int | None]] = [
        by_name,
        [_month_among(_ENGLISH, name[:3].lower()) for name in names],
        [_month_among(_ROMAN, name.lower()) for name in names],
        [] if 13 in by_number or 0 in by_number else by_number,
    ]
    if "".join(name[:1].lower() for name in names[:12]) == "".join(name[0] for name in _ENGLISH):
        readings.append([*range(1, 13), *[None] * (len(names) - 12)])
    return next((months for months in readings if set(months) >= set(range(1, 13))), by_name)


def _month_among(spellings: tuple[str, ...], word: str) -> int | None:
    """The month, from 1 to 12, that a word is among twelve spellings in order, if any."""
    return spellings.index(word) + 1 if word in spellings else None


def number_in_name(name: str, prefixes: str) -> int | None:
    """The number in a column's name such as 3, 03 or, with one of the prefixes, day_3.

    ``prefixes`` is a pattern. X is always allowed, since R writes X3.
    """
    match = re.fullmatch(rf"(?:{prefixes}|x)?[ _]?(\d\d?)[.月日]?", name, re.IGNORECASE)
    return int(match[1]) if match else None
