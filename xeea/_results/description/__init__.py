"""The typed description of a result, which alone reads and writes its global attributes."""

from xeea._results.description.parts import (
    ComparedClimates,
    Dimensions,
    EvaluationDescription,
    Header,
    IndexDescription,
    MapsDescription,
    QuestionDescription,
    SettingsDescription,
    SourcesDescription,
)
from xeea._results.description.result_description import (
    ResultDescription,
    describe,
    describe_array,
    required,
    with_description,
)

__all__ = [
    "ComparedClimates",
    "Dimensions",
    "EvaluationDescription",
    "Header",
    "IndexDescription",
    "MapsDescription",
    "QuestionDescription",
    "ResultDescription",
    "SettingsDescription",
    "SourcesDescription",
    "describe",
    "describe_array",
    "required",
    "with_description",
]
