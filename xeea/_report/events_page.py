"""The page above several events' reports."""

from collections.abc import Mapping
from urllib.parse import quote

import xarray as xr

from xeea._report.html_page import fill
from xeea._report.synthesis_sentences import Findings
from xeea._report.synthesis_tables import comparison


def render_events(results: Mapping[str, xr.Dataset], title: str | None) -> str:
    """The events side by side, each with a link to its report in the folder of its name."""
    events = {name: Findings(result) for name, result in results.items()}
    notes = (event.description.header.note for event in events.values())
    return fill(
        "events.html",
        title=title or "An attribution study",
        notes=dict.fromkeys(note for note in notes if note is not None),
        table=comparison(events),
        events=events,
        links={name: f"{quote(name)}/report.html" for name in results},
    )
