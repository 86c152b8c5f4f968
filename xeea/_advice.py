"""Reword the advice in a message for its caller: a flag in the command, a key in a study.

Messages are written for Python, and name an argument as ``n_boot``, as ``missing=-99``, or after
a verb, as in "Give units". Text in quotes is the user's, and is never changed.
"""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from xeea._errors import InputError
from xeea._warnings import reworded_warnings

# The arguments that say how to read a file, which each covariate has of its own.
READING_ARGUMENTS = ("variable", "column", "units", "scale", "missing", "skip_rows")
# What a caller can do in place of naming the dimensions.
WITHOUT_DIMENSION_NAMES = {
    "time_dim": "In the data, name the one that is time 'time'.",
    **dict.fromkeys(
        ("member_dim", "space_dims"),
        "In the data, name it 'member' for members or 'station' for places, or select one value.",
    ),
}

_QUOTED = r"""(?<!\w)(?:'.*?'|".*?")(?!\w)"""
_VALUE = rf"{_QUOTED}|\[.*?\]|\(.*?\)|[-+\w.]*\w"
_TOKEN = re.compile(rf"{_QUOTED}|(?<![-\w./])(?P<name>[a-z_]+)(?:=(?P<value>{_VALUE})|(?![-\w/(]))")
_SENTENCE = re.compile(rf"(?:{_QUOTED}|.)+?(?:[.?] (?=[A-Z])|$)", re.DOTALL)
# A plain word is an argument if it follows one of these, or is listed with one that does,
_BEFORE_ARGUMENT = re.compile(
    r"\b([Gg]ive|[Pp]ass|[Ll]eave|[Ss]et|[Ll]ower|Drop|Add it to|(it|value) as|file( or)? with"
    r"|event with|mask in|go to) $"
)
_BETWEEN_ARGUMENTS = re.compile(r"( \([^()]*\))?(,| or| and) ")
# or if it starts the message and one of these follows.
_AFTER_ARGUMENT = re.compile(
    r" (is|must|cannot|does|has|holds|names|says|belongs|applies|runs|varies)\b"
)
# Advice that is a step to take beforehand, whose arguments are not those of the call.
_PYTHON_STEP = re.compile(
    r"\b(drop_duplicates|convert_calendar|interp_like|resample\(|set_crs|decode_cf|drop_attrs"
    r"|geopandas\.read_file|mask ==|method='nearest'|eea\.regrid)|\.(sel|diff)\("
)
_BEFOREHAND = "That code is a step to take on the input beforehand."


@dataclass(frozen=True, kw_only=True)
class Vocabulary:
    """How to word advice for Python, the command or a study file: its name for each argument."""

    names: Mapping[str, str] = field(default_factory=dict)  # by the argument's name in Python
    # Writes the caller's name for an argument with a value, which comes as Python spells it.
    assignment: Callable[[str, str], str] = "{}={}".format
    # For an argument that the caller lacks, the sentence that replaces any which advises it.
    alternatives: Mapping[str, str] = field(default_factory=dict)
    phrases: Mapping[str, str] = field(default_factory=dict)  # replacements, by their regex
    is_python: bool = True

    def reword(self, message: str) -> str:
        """A message with its advice in this caller's terms. Rewording it again changes nothing."""
        for pattern, replacement in self.phrases.items():
            message = re.sub(pattern, replacement, message)
        if "units" in self.names:
            message = re.sub(r"\b([Ss]et) the units to", r"\1 units to", message)
        sentences = _SENTENCE.findall(message)
        reworded = "".join(
            self._reword_sentence(sentence, is_first=not index)
            for index, sentence in enumerate(sentences)
        )
        needs_note = not self.is_python and any(map(_PYTHON_STEP.search, sentences[1:]))
        return (
            f"{reworded} {_BEFOREHAND}" if needs_note and _BEFOREHAND not in message else reworded
        )

    def _reword_sentence(self, sentence: str, *, is_first: bool) -> str:
        """Rename a sentence's arguments, or replace it if it advises one that the caller lacks."""
        if _PYTHON_STEP.search(sentence) and not is_first:
            return sentence
        pieces, position = [], 0
        for token in _TOKEN.finditer(sentence):
            name, value = token["name"], token["value"]
            if name in self.alternatives and not is_first:
                return self.alternatives[name] + " " * sentence.endswith(" ")
            before = sentence[position : token.start()]
            if name in self.names and (
                value
                or "_" in name
                or _BEFORE_ARGUMENT.search(before)
                or (position and _BETWEEN_ARGUMENTS.fullmatch(before))
                or (not token.start() and _AFTER_ARGUMENT.match(sentence, token.end()))
            ):
                own_name = self.names[name]
                pieces += [before, self.assignment(own_name, value) if value else own_name]
                position = token.end()
        return "".join(pieces) + sentence[position:]


@contextlib.contextmanager
def advice_for(vocabulary: Vocabulary) -> Iterator[None]:
    """Reword the errors and warnings of a block so that they advise flags or a study's keys.

    It can also decorate a function.
    """
    try:
        with reworded_warnings(vocabulary.reword):
            yield
    except InputError as error:
        error.args = (vocabulary.reword(str(error)),)
        raise
