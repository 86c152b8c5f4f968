"""A whole HTML page, shown inside a notebook's output."""

import html
from dataclasses import dataclass, field


@dataclass(frozen=True)
class InlinePage:
    """A self-contained page that Jupyter shows in a frame, which keeps their styles apart."""

    title: str
    html: str = field(repr=False)
    height: int = field(default=720, repr=False)  # in pixels

    def __repr__(self) -> str:
        """A line for a terminal, which cannot show the page."""
        return f"<{self.title}: it shows in a notebook. Give a path to write it as a file.>"

    def _repr_html_(self) -> str:
        """The page in a frame. An untrusted notebook shows only the text inside it."""
        return (
            f'<div><iframe title="{html.escape(self.title)}" srcdoc="{html.escape(self.html)}" '
            f'style="width:100%;height:{self.height}px;border:0">'
            f"{html.escape(self.title)}: to see it, trust this notebook or run the cell again."
            "</iframe></div>"
        )
