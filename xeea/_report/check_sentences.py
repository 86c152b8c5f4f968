"""Summaries of the results that hold no attribution: diagnostics, regions and fitted margins."""

import numpy as np
import xarray as xr
from scipy import special

from xeea._report.number_words import counted, format_number, join_with_and
from xeea._results.by_region import region_titles

_TEST_LEVEL = 0.05  # of each check, and of the count of regions that fail it
_MOST_NAMED = 4
# What to do about each check that fails.
CHECK_ADVICE = {
    "shape_flag": 'Use more regions, or method="aggregate".',
    "chi_flag": 'Use another method than "mgpd".',
    "scale_ratio_flag": 'Use method="scale" or "shift", or more regions.',
    "fit_flag": "Use a higher quantile, or a season with one kind of weather.",
    "trend_flag": "Use a shorter period, or give attribute a year.",
    "clustering_flag": "Use longer blocks. The intervals still hold.",
    "end_point_flag": "Try another quantile, and distrust probabilities of 0.",
}


def diagnostics_paragraphs(table: xr.Dataset) -> list[str]:
    """Paragraphs on the checks that fail in more regions than chance would, the worst first."""
    tested = table["shape"].notnull()
    n_tested, titles = int(tested.sum()), np.array(region_titles(table))
    counts = {name: int((table[name] == 1).sum()) for name in CHECK_ADVICE if name in table}
    failed = [
        name
        for name in sorted(counts, key=lambda name: -counts[name])
        if counts[name]
        and special.bdtrc(counts[name] - 1, n_tested, _TEST_LEVEL) <= 1.001 * _TEST_LEVEL
    ]
    regions = counted(n_tested, "region")
    if not failed:
        return [
            f"In {regions}, no check fails more often than chance would make it. That does not "
            "prove the model, since a short record hides a small misfit."
        ]
    paragraphs = [
        f"Of {len(counts)} checks, {len(failed)} fail more often than chance would make them."
    ]
    for name in failed:
        raised = (table[name] == 1).any([dim for dim in table[name].dims if dim != "region"])
        named = titles[raised.values].tolist()
        named = named[:_MOST_NAMED] + ["others"] * (len(named) > _MOST_NAMED)
        paragraphs.append(
            f"In {counts[name]} of {regions} ({join_with_and(named)}), "
            f"{table[name].attrs['long_name']}. {CHECK_ADVICE[name]}"
        )
    return paragraphs


def regions_paragraphs(table: xr.Dataset) -> list[str]:
    """A sentence on the size and the distinctness of the regions, for each number of them."""
    paragraphs = []
    for position in range(table.sizes.get("n_regions", 1)):
        clustering = table.isel(n_regions=position, missing_dims="ignore")
        sizes, silhouettes = (clustering[name].values.ravel() for name in ("n_cells", "silhouette"))
        used = sizes > 0
        regions = counted(int(used.sum()), "region")
        mean = np.average(silhouettes[used], weights=sizes[used])
        distinct = "" if np.isnan(mean) else f", with a mean silhouette of {mean:.2f}"
        paragraphs.append(f"{regions} of {sizes[used].min():,} to {sizes.max():,} cells{distinct}.")
    return [*paragraphs, "A higher silhouette means more distinct regions."]


def margins_paragraphs(result: xr.Dataset) -> list[str]:
    """A sentence on the shapes of the generalized Pareto tails that were fitted cell by cell."""
    shapes = result["shape"].values[result["shape"].notnull().values]
    if not shapes.size:
        return ["No cell has a fit. The status says why."]
    low, middle, high = (
        format_number(value, 2) for value in np.quantile(shapes, [0.05, 0.5, 0.95])
    )
    return [
        f"Of {counted(result['shape'].size, 'tail')}, {shapes.size:,} could be fitted. Their "
        f"median shape is {middle}, and nine in ten lie from {low} to {high}. A positive shape is "
        "a heavy tail."
    ]
