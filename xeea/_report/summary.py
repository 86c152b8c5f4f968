"""A result's answer in sentences: for a call, the command and the top of a report."""

import html
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._printable import printable
from xeea._report.map_overview import observed_sentence, overview
from xeea._report.region_rows import rows
from xeea._report.study_page import cases_of
from xeea._results.by_region import by_region, is_synthesis, require_result
from xeea._results.description import describe

_MOST_SENTENCES = 24


class Summary(str):
    """Paragraphs of plain text, which Jupyter shows as such."""

    __slots__ = ()

    @classmethod
    def of(cls, paragraphs: Iterable[str]) -> "Summary":
        """With a blank line between them."""
        return cls("\n\n".join(map(printable, paragraphs)))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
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
        cases, n_more = cases_of(result)
        found = [
            x for name, case in cases for x in (*[f"{name}:"] * bool(name), *case.paragraphs())
        ]
    else:
        table = by_region(result)
        found, n_more = opening(result, table), 0
        if table.sizes["region"] > 1 and not description.settings.cell_by_cell:
            shown = max(1, _MOST_SENTENCES * table.sizes["region"] // table["pn"].size)
            named = table["pn"].size > table.sizes["region"]
            found += [
                f"{row.region}{f', {row.case}' * named}: {row.sentence(with_index=False)}"
                for row in rows(table, shown)
            ]
            n_more = max(table.sizes["region"] - shown, 0)
    more = [f"by_region() has {n_more} more."] * bool(n_more)
    return Summary.of([*notes, *found, *more])


def summarise_events(events: Mapping[str, xr.Dataset]) -> Summary:
    """Each event under its name."""
    each = ((f"{name}:", *summarise(one).split("\n\n")) for name, one in events.items())
    return Summary.of(text for paragraphs in each for text in paragraphs)


def opening(result: xr.Dataset, table: xr.Dataset) -> list[str]:
    """For two worlds or a trend: one region's sentences, or an overview of several."""
    if table.sizes["region"] > 1:
        return overview(table)
    every = list(rows(table, 1))
    shown = np.unique(np.linspace(0, len(every) - 1, min(len(every), 3)).astype(int))
    sentences = [
        f"{every[at].case}: " * (len(every) > 1) + every[at].sentence(with_index=not at)
        for at in shown
    ]
    return [text for text in (observed_sentence(result), *sentences) if text]


def require_answer(result: xr.Dataset, what: str) -> None:
    """Refuse what holds no attribution."""
    if describe(result).question.kind == "synthesis" and not is_synthesis(result):
        raise InputError(f"the {what} of a synthesis needs all of its sources. Do not select one.")
    require_result(result, *["pn"] * (not is_synthesis(result)), "region", "status")
