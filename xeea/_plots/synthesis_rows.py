"""The rows of the synthesis plot: which sources each holds, and what it is called."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._plots.figure_layout import LABEL_SIZE, SMALL_SIZE
from xeea._plots.style import escape_text

_MOST_MODEL_ROWS = 24
_MOST_LETTERS = 32
# Rows' heights, in points. The rows of single sources share a total height, within a range.
_HEIGHTS = {"combined": 23.0, "heading": 16.0, "group": 22.0}
_SOURCE_HEIGHT_RANGE, _TOTAL_SOURCE_HEIGHT = (7.1, 12.5), 600.0
_NO_SOURCES = np.array([], int)


class Row(NamedTuple):
    """One row of the synthesis plot: its kind, its label and the sources that it shows.

    ``sources`` are indices along the result's ``source``. A heading has none.
    """

    kind: Literal["combined", "heading", "source", "group"]
    label: str
    sources: Ints = _NO_SOURCES


class RowLayout(NamedTuple):
    """The rows of the synthesis plot, with their middles and heights in points from the top."""

    rows: list[Row]
    y: Floats
    heights: Floats
    source_height: float

    def sources_in(self, *kinds: str) -> tuple[Ints, Floats]:
        """The indices of the sources in rows of these kinds, and the y of each source's row."""
        counts = [row.sources.size if row.kind in kinds else 0 for row in self.rows]
        sources = [row.sources[:count] for row, count in zip(self.rows, counts, strict=True)]
        return np.concatenate(sources), np.repeat(self.y, counts)


def source_rows(
    table: xr.Dataset, has_estimate: Mask, *, models_only: bool, each_model: bool | None
) -> list[Row]:
    """List the synthesis plot's rows: the combined ones, the records, then the models by group."""
    names, kinds = table["source"].values.astype(str), table["source_kind"].values
    records = _NO_SOURCES if models_only else np.flatnonzero(kinds == "observation")
    models = np.flatnonzero(kinds == "model")
    wanted = {
        "synthesis": not models_only,
        "observations": not models_only and (records.size or not models.size),
        "models": models.size or not records.size,
    }
    rows = [
        Row("combined", name.capitalize(), np.flatnonzero(names == name))
        for name, is_wanted in wanted.items()
        if is_wanted and name in names
    ]
    labels = short_labels(names.tolist())

    def section(heading: str, members: Ints) -> list[Row]:
        """A heading and a row for each member, or no rows if there are no members."""
        member_rows = [Row("source", labels[index], np.array([index])) for index in members]
        return [Row("heading", heading), *member_rows] if member_rows else []

    rows += section("Each record", records)
    groups = _model_groups(table, models)
    if each_model or (each_model is None and models.size <= _MOST_MODEL_ROWS):
        for name, members in groups.items():
            rows += section(name or ("Other models" if len(groups) > 1 else "Each model"), members)
        return rows
    if groups:
        rows.append(Row("heading", "Each model"))
    for name, members in groups.items():
        label = f"{name or ('Other' if len(groups) > 1 else 'All')}, {members.size} model"
        label += "s" if members.size > 1 else ""
        if n_unestimated := np.count_nonzero(~has_estimate[members]):
            label += f"\n({n_unestimated} with no estimate)"
        rows.append(Row("group", label, members))
    return rows


def _model_groups(table: xr.Dataset, models: Ints) -> dict[str, Ints]:
    """The indices of the models in each group, by the group's short name.

    Groups are in the order of their first models. Models without one come last, under no name.
    """
    stored = table["group"].values[models] if "group" in table.coords else [""] * models.size
    groups = np.array([group.strip() if isinstance(group, str) else "" for group in stored], object)
    names = sorted(dict.fromkeys(groups), key=lambda name: not name)
    return {
        label: models[groups == name]
        for label, name in zip(short_labels(names), names, strict=True)
    }


def short_labels(names: list[str]) -> list[str]:
    """Shorten names to distinct labels of one line.

    Long names lose the part that tells them apart least.
    """
    names, kept = [" ".join(name.split()) for name in names], _MOST_LETTERS - 1

    def cut(head: int) -> list[str]:
        """Abridge each long name to its first ``head`` letters, an ellipsis and its end."""
        return [
            name
            if len(name) <= _MOST_LETTERS
            else f"{name[:head]}…{name[len(name) - kept + head :]}"
            for name in names
        ]

    heads = sorted(range(kept + 1), key=lambda head: abs(head - kept // 2))
    most_distinct = max(map(cut, heads), key=lambda abridged: len(set(abridged)))
    labels = [escape_text(name) for name in most_distinct]
    return [
        f"{label} ({labels[:index].count(label) + 1})" if labels.count(label) > 1 else label
        for index, label in enumerate(labels)
    ]


def lay_out_rows(rows: list[Row]) -> RowLayout:
    """Work out the height and the vertical position of each row of the synthesis plot."""
    n_sources = sum(row.kind == "source" for row in rows)
    source_height = float(np.clip(_TOTAL_SOURCE_HEIGHT / max(n_sources, 1), *_SOURCE_HEIGHT_RANGE))
    heights = np.array([_HEIGHTS.get(row.kind, source_height) for row in rows])
    heading_offsets = 1.5 * np.array([row.kind == "heading" for row in rows])
    return RowLayout(
        rows, np.cumsum(heights) - heights / 2 + heading_offsets, heights, source_height
    )


def label_rows(panel: Axes, layout: RowLayout, source_font_size: float, *, shown: bool) -> None:
    """Set a synthesis panel's y axis and, if ``shown``, write the rows' labels along it."""
    panel.set_ylim(layout.heights.sum() + 2, 0)
    panel.tick_params(axis="y", left=False, pad=1)
    if not shown:
        panel.set_yticks([])
        return
    ticks = panel.set_yticks(layout.y, [row.label for row in layout.rows])
    for tick, row in zip(ticks, layout.rows, strict=False):
        tick.label1.set_fontsize(
            {"combined": LABEL_SIZE, "source": source_font_size}.get(row.kind, SMALL_SIZE)
        )
        tick.label1.set_fontweight("bold" if row.kind in ("combined", "heading") else "normal")
        tick.label1.set_fontstyle("italic" if row.kind == "heading" else "normal")
