"""The names of the months, in the languages that downloads come in."""

import functools
import re
import unicodedata

ENGLISH = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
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
_CONTRACTED = {"mrt": 3, "mrz": 3}


@functools.lru_cache(maxsize=1024)
def month_named(name: str) -> int | None:
    """The month that a name, or its first three letters or more, stands for."""
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    word = re.split(r"[^a-z]", plain)[0]
    months = {
        month
        for language in _LANGUAGES
        for month, full in enumerate(language.split(), start=1)
        if len(word) > 2 and full.startswith(word)
    }
    return months.pop() if len(months) == 1 else _CONTRACTED.get(word)


def months_of_header(names: list[str]) -> list[int | None]:
    """The month of each column. Numerals and initials count only where all twelve are there."""
    named = [month_named(name) for name in names]
    numbers = [numbered(name, r"m|mon|month|mes|monat|mois") for name in names]
    spellings: list[list[int | None]] = [
        named,
        [ENGLISH.index(x[:3].lower()) + 1 if x[:3].lower() in ENGLISH else None for x in names],
        [_ROMAN.index(x.lower()) + 1 if x.lower() in _ROMAN else None for x in names],
        [] if 13 in numbers or 0 in numbers else numbers,
    ]
    if "".join(name[:1].lower() for name in names[:12]) == "".join(x[0] for x in ENGLISH):
        spellings.append([*range(1, 13), *[None] * (len(names) - 12)])
    return next((x for x in spellings if set(x) >= set(range(1, 13))), named)


def numbered(name: str, prefixes: str) -> int | None:
    """The number in a name such as 3, 03 or, with its prefix, day_3. R writes X3."""
    found = re.fullmatch(rf"(?:{prefixes}|x)?[ _]?(\d\d?)[.月日]?", name, re.IGNORECASE)
    return int(found[1]) if found else None
