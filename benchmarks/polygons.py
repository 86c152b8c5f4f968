"""The shares of 177 countries on a global 0.25° grid, against regionmask's plain mask.

XEEA_COUNTRIES names a file of countries, such as Natural Earth's at 1:110m. Without it, 177
simulated ones stand in, with about as many vertices and as much area.
"""

import os
import resource
import sys

import numpy as np
import shapely
import xarray as xr
from timing import cpu_seconds, print_table

from xeea._files.polygon_files import read_polygons
from xeea._grids.grid import Grid
from xeea._grids.overlap.cell_shares import label_by_largest_share


def countries() -> list[shapely.Geometry]:
    """The countries in the file that XEEA_COUNTRIES names, or else simulated ones."""
    if path := os.environ.get("XEEA_COUNTRIES"):
        return read_polygons(path).geometries
    rng, angle = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 60, endpoint=False)
    outlines = []
    for radius in rng.lognormal(1.3, 0.9, 177).clip(0.5, 30):
        reach = radius * rng.uniform(0.8, 1.2, len(angle))
        outline = reach[:, None] * np.c_[np.cos(angle), np.sin(angle)]
        outlines.append(shapely.Polygon(outline + rng.uniform([-140, -50], [140, 50])))
    return outlines


def main() -> None:
    lat, lon = np.arange(-89.875, 90, 0.25), np.arange(-179.875, 180, 0.25)
    grid = Grid(xr.DataArray(np.zeros((720, 1440)), {"lat": lat, "lon": lon}), ("lat", "lon"))
    geometries = countries()
    label_by_largest_share(grid, geometries)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)

    import regionmask  # only now, to keep it out of the peak

    regions = regionmask.Regions(geometries, overlap=False)
    times = cpu_seconds(
        {
            "xeea": lambda: label_by_largest_share(grid, geometries),
            "regionmask": lambda: regions.mask(lon, lat),
        },
        turns=5,
    )
    print_table(
        ("Countries", "xeea, s", "regionmask, s", "Ratio", "Peak of the process, MB"),
        (
            len(geometries),
            *(f"{np.median(seconds):.2f}" for seconds in times.values()),
            f"{np.median(times['xeea'] / times['regionmask']):.1f}",
            f"{megabytes:.0f}",
        ),
    )


if __name__ == "__main__":
    main()
