"""The page above several events' reports."""

from collections.abc import Mapping
from urllib.parse import quote

import xarray as xr

from xeea._report.findings import Findings
from xeea._report.html import fill
from xeea._results.display import for_display


def render_events(results: Mapping[str, xr.Dataset], title: str | None) -> str:
    """Each event's answer, with a link to its report in the folder of its name."""
    events = [
        (name, f"{quote(name)}/report.html", Findings(for_display(result)).paragraphs()[0])
        for name, result in results.items()
    ]
    return fill("events.html", title=title or "An attribution study", events=events)
