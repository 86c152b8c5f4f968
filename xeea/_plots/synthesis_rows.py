"""The rows of the synthesis plot: which sources each holds, and what it is called."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._plots.figure_layout import LABEL_SIZE, SMALL_SIZE
from xeea._plots.style import plain

_MOST_MODEL_ROWS = 24
_MOST_LETTERS = 32
# In points. Sources' rows grow thinner as they grow many.
_HEIGHTS = {"combined": 23.0, "heading": 16.0, "group": 22.0}
_SOURCE_HEIGHTS, _ALL_SOURCES = (7.1, 12.5), 600.0
_NOBODY = np.array([], int)


class Row(NamedTuple):
    """``sources`` are places along the result's ``source``. A heading has none."""

    kind: Literal["combined", "heading", "source", "group"]
    label: str
    sources: Ints = _NOBODY


class Layout(NamedTuple):
    """The rows, with their middles and heights in points from the top."""

    rows: list[Row]
    y: Floats
    heights: Floats
    source_height: float

    def of(self, *kinds: str) -> tuple[Ints, Floats]:
        """The sources in some kinds of row, and the middle of each one's row."""
        counts = [row.sources.size * (row.kind in kinds) for row in self.rows]
        held = [row.sources[:count] for row, count in zip(self.rows, counts, strict=True)]
        return np.concatenate(held), np.repeat(self.y, counts)


def source_rows(
    table: xr.Dataset, estimated: Mask, *, models_only: bool, each_model: bool | None
) -> list[Row]:
    """The combined rows, then the records, then the models by group."""
    names, kinds = table["source"].values.astype(str), table["source_kind"].values
    records = _NOBODY if models_only else np.flatnonzero(kinds == "observation")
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
    labels = shortened(names.tolist())

    def listed(heading: str, members: Ints) -> list[Row]:
        each = [Row("source", labels[at], np.array([at])) for at in members]
        return [Row("heading", heading), *each] if each else []

    rows += listed("Each record", records)
    groups = _groups(table, models)
    if each_model or (each_model is None and models.size <= _MOST_MODEL_ROWS):
        for name, members in groups.items():
            rows += listed(name or ("Other models" if len(groups) > 1 else "Each model"), members)
        return rows
    rows += [Row("heading", "Each model")] * bool(groups)
    for name, members in groups.items():
        label = f"{name or ('Other' if len(groups) > 1 else 'All')}, {members.size} model"
        label += "s" * (members.size > 1)
        if lacking := np.count_nonzero(~estimated[members]):
            label += f"\n({lacking} with no estimate)"
        rows.append(Row("group", label, members))
    return rows


def _groups(table: xr.Dataset, models: Ints) -> dict[str, Ints]:
    """In the order of their first models. Those without a group come last, under no name."""
    given = table["group"].values[models] if "group" in table.coords else [""] * models.size
    groups = np.array([x.strip() if isinstance(x, str) else "" for x in given], object)
    names = sorted(dict.fromkeys(groups), key=lambda name: not name)
    return {x: models[groups == name] for x, name in zip(shortened(names), names, strict=True)}


def shortened(names: list[str]) -> list[str]:
    """Distinct labels of one line. Long names lose the part that tells them apart least."""
    names, kept = [" ".join(name.split()) for name in names], _MOST_LETTERS - 1

    def cut(head: int) -> list[str]:
        return [
            x if len(x) <= _MOST_LETTERS else f"{x[:head]}…{x[len(x) - kept + head :]}"
            for x in names
        ]

    heads = sorted(range(kept + 1), key=lambda head: abs(head - kept // 2))
    labels = [plain(x) for x in max(map(cut, heads), key=lambda found: len(set(found)))]
    return [
        f"{x} ({labels[:at].count(x) + 1})" if labels.count(x) > 1 else x
        for at, x in enumerate(labels)
    ]


def lay_out(rows: list[Row]) -> Layout:
    """Give each row its place."""
    n_sources = sum(row.kind == "source" for row in rows)
    each = float(np.clip(_ALL_SOURCES / max(n_sources, 1), *_SOURCE_HEIGHTS))
    heights = np.array([_HEIGHTS.get(row.kind, each) for row in rows])
    lowered = 1.5 * np.array([row.kind == "heading" for row in rows])
    return Layout(rows, np.cumsum(heights) - heights / 2 + lowered, heights, each)


def name_rows(panel: Axes, layout: Layout, size: float, *, shown: bool) -> None:
    """Set the rows' axis. ``size`` is that of the sources' names."""
    panel.set_ylim(layout.heights.sum() + 2, 0)
    panel.tick_params(axis="y", left=False, pad=1)
    if not shown:
        panel.set_yticks([])
        return
    ticks = panel.set_yticks(layout.y, [row.label for row in layout.rows])
    for tick, row in zip(ticks, layout.rows, strict=False):
        tick.label1.set_fontsize({"combined": LABEL_SIZE, "source": size}.get(row.kind, SMALL_SIZE))
        tick.label1.set_fontweight("bold" if row.kind in ("combined", "heading") else "normal")
        tick.label1.set_fontstyle("italic" if row.kind == "heading" else "normal")
