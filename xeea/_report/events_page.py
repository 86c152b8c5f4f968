"""The HTML page that compares a study's events and links to their reports."""

from collections.abc import Mapping
from urllib.parse import quote

import xarray as xr

from xeea._report.html_page import render_template
from xeea._report.synthesis_sentences import SynthesisAnswer
from xeea._report.synthesis_tables import events_table

_MOST_COLUMNS = 5  # more events than this get a row each


def render_events(results: Mapping[str, xr.Dataset], title: str | None) -> str:
    """The HTML of a page that compares events, and links each to the report in its folder."""
    events = {name: SynthesisAnswer(result) for name, result in results.items()}
    notes = (event.description.header.note for event in events.values())
    table = events_table(events)
    return render_template(
        "events.html",
        title=title or "An attribution study",
        notes=dict.fromkeys(note for note in notes if note is not None),
        table=table.transposed() if len(events) <= _MOST_COLUMNS else table,
        events=events,
        links={name: f"{quote(name)}/report.html" for name in results},
    )
