"""A study's words for the advice in xeea's messages: its keys, in place of arguments."""

from dataclasses import replace

from xeea._advice import READING_ARGUMENTS, WITHOUT_DIMENSION_NAMES, Vocabulary
from xeea._study import keys

_RENAMED = {
    "within": "region",
    "where": "region_where",
    "drivers": "neutral",
    "return_period": "return_period_factual",
}
_PHRASES = {
    r"Give block_maxima the same": "Give the same",
    r"Apply the same block_maxima to (both|each before joining them)": (
        "Make the source's time steps alike"
    ),
    r", or apply block_maxima to each before joining": "",
    r"block_maxima\((average_days=\d+)\)": r"\1",
    r"Use block_maxima first": "Give the source daily values, or fewer members",
    r"Use select_box first": "Give lon and lat",
    r"Cut it with select_box, .*?, which remember it": "Give lon, lat or region",
    r"with season_mean\b": "with statistic='mean'",
    r"give mask == number": "save mask == number as a file of its own",
    r", or a lower quantile": ", or distribution='gev'",
    r", or drivers for the effect of another covariate alone": "",
    r"Pass the areas as a DataArray for weights": "Add a coordinate named 'cell_area' to the data",
}


def _as_toml(key: str, value: str) -> str:
    """A key with a value as it is written in TOML, given the value as Python spells it."""
    if value in ("True", "False"):
        value = value.lower()
    elif value.startswith("("):
        value = f"[{value[1:-1]}]"
    elif value.startswith("'") and '"' not in value:
        value = f'"{value[1:-1]}"'
    return f"{key} = {value}"


# Advice to pass return_period_factual is about the call that made a stored result.
_KEYS = {*keys.Event.__struct_fields__, *keys.Source.__struct_fields__} - {"return_period_factual"}
STUDY_VOCABULARY = Vocabulary(
    names={key: key for key in _KEYS} | _RENAMED,
    assignment=_as_toml,
    alternatives={
        **WITHOUT_DIMENSION_NAMES,
        "samples_per_year": "Give the source a whole record with dates, or one value a year.",
    },
    phrases=_PHRASES,
    is_python=False,
)
# [event] has units too, but those convert a source, and cannot say what its values are.
SOURCE_VOCABULARY = replace(
    STUDY_VOCABULARY,
    phrases=_PHRASES
    | {
        r"\b([Ss]et) (?:the )?units to": r"\1 units in the source's table, not in [event], to",
        r"\bGive it units, such as": "Give units in the source's table, not in [event], such as",
    },
)
COVARIATE_VOCABULARY = replace(
    STUDY_VOCABULARY,
    names=dict(STUDY_VOCABULARY.names) | {name: f"covariate_{name}" for name in READING_ARGUMENTS},
)
