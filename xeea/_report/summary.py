"""A result's answer in sentences: for a call, the command and the top of a report."""

import html
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.status import Status
from xeea._printable import printable
from xeea._report.map_overview import overview_paragraphs
from xeea._report.model_agreement import model_paragraphs
from xeea._report.number_words import format_level
from xeea._report.region_rows import region_rows
from xeea._report.study_page import answers_by_case
from xeea._results.by_region import by_region, is_synthesis, require_result
from xeea._results.description import describe
from xeea._results.display_units import for_display, unit_name
from xeea._results.status_flags import explanations

_MOST_SENTENCES = 24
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
    """The answer of two worlds, a trend, a synthesis or a study, in paragraphs."""
    require_answer(result, "summary")
    result = result.compute()
    description = describe(result)
    notes = [] if description.header.note is None else [description.header.note]
    if is_synthesis(result):
        cases, n_more = answers_by_case(result)
        paragraphs = []
        for name, case in cases:
            paragraphs += [f"{name}:", *case.paragraphs()] if name else case.paragraphs()
    else:
        table = by_region(result)
        paragraphs, n_more = opening_paragraphs(result, table), 0
        if table.sizes["region"] > 1 and not description.settings.cell_by_cell:
            n_shown = max(1, _MOST_SENTENCES * table.sizes["region"] // table["pn"].size)
            has_several_cases = table["pn"].size > table.sizes["region"]
            for row in region_rows(table, n_shown):
                name = f"{row.region}, {row.case}" if has_several_cases else row.region
                paragraphs.append(f"{name}: {row.sentence(with_index=False)}")
            n_more = max(table.sizes["region"] - n_shown, 0)
    more = [f"by_region() has {n_more} more."] if n_more else []
    return Summary.from_paragraphs([*notes, *paragraphs, *more])


def summarise_events(events: Mapping[str, xr.Dataset]) -> Summary:
    """The summaries of a study's events, each under its name."""
    by_event = ((f"{name}:", *summarise(result).split("\n\n")) for name, result in events.items())
    return Summary.from_paragraphs(text for paragraphs in by_event for text in paragraphs)


def opening_paragraphs(result: xr.Dataset, table: xr.Dataset) -> list[str]:
    """The first paragraphs on two worlds or a trend: one region's answer, or an overview."""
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
