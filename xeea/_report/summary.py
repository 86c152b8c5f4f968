"""A result's answer in sentences: for a call, the command and the top of a report."""

import html
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.status import Status
from xeea._printable import printable
from xeea._report.check_sentences import (
    diagnostics_paragraphs,
    margins_paragraphs,
    regions_paragraphs,
)
from xeea._report.map_overview import overview_paragraphs
from xeea._report.model_agreement import model_paragraphs
from xeea._report.number_words import counted, format_level
from xeea._report.region_rows import region_rows
from xeea._report.study_page import answers_by_case
from xeea._results.after_xarray import require_one_setting
from xeea._results.by_region import is_synthesis, require_result
from xeea._results.description import describe
from xeea._results.display_units import for_display, unit_name
from xeea._results.places import table_to_read
from xeea._results.status_flags import explanations, raised_flags
from xeea._results.verdicts import with_verdicts
from xeea._settings.call_settings import COMBINED_ROWS

_MOST_FLAGS = 2
_FLAGS_SAID_ELSEWHERE = ("no_data", "no_region", "world_drifts", "models_conflict")
_CHECK_PARAGRAPHS = {"diagnostics": diagnostics_paragraphs, "regions": regions_paragraphs}
_SHARE_THAT_DRIFTS_BY_CHANCE = 0.05  # of the regions; about 2% is usual


class Summary(str):
    """Paragraphs of plain text, which print without quotes and show as paragraphs in Jupyter."""

    __slots__ = ()

    @classmethod
    def from_paragraphs(cls, paragraphs: Iterable[str]) -> "Summary":
        """Join paragraphs into a summary, with a blank line between them."""
        return cls("\n\n".join(map(printable, paragraphs)))

    def __repr__(self) -> str:
        """The text itself, without quotes or escapes."""
        return str(self)

    def _repr_html_(self) -> str:
        """The paragraphs as escaped HTML, for Jupyter."""
        # The classes keep Jupyter from reading users' dollar signs as mathematics.
        paragraphs = "".join(f"<p>{html.escape(text)}</p>" for text in self.split("\n\n"))
        return f'<div class="tex2jax_ignore mathjax_ignore">{paragraphs}</div>'


def summarise(result: xr.Dataset) -> Summary:
    """What any result of xeea says, in paragraphs."""
    result = result.compute()
    description = describe(result)
    notes = [] if description.header.note is None else [description.header.note]
    if description.question.kind == "margins":
        return Summary.from_paragraphs([*notes, *margins_paragraphs(result)])
    if checks := _CHECK_PARAGRAPHS.get(description.question.kind or ""):
        return Summary.from_paragraphs([*notes, *checks(table_to_read(result))])
    require_answer(result, "summary")
    if is_synthesis(result):
        return Summary.from_paragraphs([*notes, *_synthesis_paragraphs(result)])
    table = table_to_read(result)
    paragraphs = opening_paragraphs(result, table)
    if table.sizes["region"] > 1:
        paragraphs.append(_closing_paragraph(result, table))
    return Summary.from_paragraphs([*notes, *paragraphs])


def _synthesis_paragraphs(result: xr.Dataset) -> list[str]:
    """A synthesis's answer for each event or, for many regions, an overview of its combined row."""
    if result["region"].size > 1 and (table := table_to_read(result)).sizes["region"] > 1:
        n_sources = result.sizes["source"] - len(COMBINED_ROWS)
        return [
            *overview_paragraphs(table.sel(source="synthesis", drop=True)),
            f"This is the synthesis of {counted(n_sources, 'source')}. table() lists every region.",
        ]
    cases, n_more = answers_by_case(result)
    paragraphs = []
    for name, case in cases:
        paragraphs += [f"{name}:", *case.paragraphs()] if name else case.paragraphs()
    return paragraphs + [f"table() has {n_more} more."] * bool(n_more)


def _closing_paragraph(result: xr.Dataset, table: xr.Dataset) -> str:
    """Sentences on a map's commonest flags, and on where to read every region."""
    flags = [flag for flag in raised_flags(result, table) if flag.name not in _FLAGS_SAID_ELSEWHERE]
    flags.sort(key=lambda flag: -int(flag.extent.split()[0]) / int(flag.extent.split()[2]))
    sentences = [f"Take care in {flag.extent}: {flag.cause}." for flag in flags[:_MOST_FLAGS]]
    if describe(result).settings.in_sample is not None:
        sentences.insert(0, "The weights were chosen in sample, so any increase is overstated.")
    return " ".join([*sentences, "table() lists every region with its flags; explore() maps them."])


def summarise_events(events: Mapping[str, xr.Dataset]) -> Summary:
    """The summaries of a study's events, each under its name."""
    by_event = ((f"{name}:", *summarise(result).split("\n\n")) for name, result in events.items())
    return Summary.from_paragraphs(text for paragraphs in by_event for text in paragraphs)


def opening_paragraphs(result: xr.Dataset, table: xr.Dataset) -> list[str]:
    """The first paragraphs on two worlds or a trend: one region's answer, or an overview."""
    require_one_setting(result)
    table = with_verdicts(table)
    caveats = [*model_paragraphs(result, table), *_drift_paragraphs(table)]
    if table.sizes["region"] > 1:
        return [*overview_paragraphs(table), *caveats]
    cases = list(region_rows(table, 1))
    shown = np.unique(np.linspace(0, len(cases) - 1, min(len(cases), 3)).astype(int))
    sentences = [
        (f"{cases[position].case}: " if len(cases) > 1 else "")
        + cases[position].sentence(with_index=not position)
        for position in shown
    ]
    return list(filter(None, [_record_value_sentence(result), *sentences, *caveats]))


def _drift_paragraphs(table: xr.Dataset) -> list[str]:
    """A caveat that a world has a trend, if more regions show one than chance would give."""
    drifts = (table["status"].astype(np.int64) & int(Status.WORLD_DRIFTS)) != 0
    share = float(drifts.sum() / max(int(table["pn"].notnull().sum()), 1))
    if share < _SHARE_THAT_DRIFTS_BY_CHANCE:
        return []
    where = f" in {min(share, 1):.0%} of the places" if table.sizes["region"] > 1 else ""
    if describe(table).question.factual_year is not None:
        return [f"The counterfactual world has a trend{where}, so it stands for its mean climate."]
    way_out = explanations(describe(table))[Status.WORLD_DRIFTS][1]
    return [
        f"A world has a trend{where}, so this answer is for the mean climate of its years, and "
        f"not for the latest. {way_out}"
    ]


def _record_value_sentence(result: xr.Dataset) -> str:
    """A sentence on a lone record's value in the event's year, unless that is the event."""
    question = describe(result).question
    if "record_value" not in result or question.event_observed or question.year is None:
        return ""
    shown = for_display(result[["record_value", "record_year"]])
    if shown["record_value"].size != shown.sizes["record"]:
        return ""
    values = shown["record_value"].values[shown["record_year"].values == question.year]
    values = values[np.isfinite(values)]
    if len(values) != 1:
        return ""
    text = (
        f"{format_level(values[0])} {unit_name(shown['record_value'].attrs.get('units'))}".strip()
    )
    return f"The record's own value in {question.year} is {text}."


def require_answer(result: xr.Dataset, product: str) -> None:
    """Refuse to make a summary or report of anything but a whole attribution or synthesis."""
    if describe(result).question.kind == "synthesis" and not is_synthesis(result):
        raise InputError(
            f"the {product} of a synthesis needs all of its sources. Do not select one."
        )
    layers = ("region", "status") if is_synthesis(result) else ("pn", "region", "status")
    require_result(result, *layers)
