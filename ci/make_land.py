"""Rebuild the bundled land and coastlines: python ci/make_land.py land-50m.json.

The input is Natural Earth's 1:50m land (public domain), as TopoJSON from the npm package
world-atlas. The output holds steps between vertices, in hundredths of a degree.
"""

import json
import sys
from pathlib import Path

import numpy as np
import shapely

from xeea._regions.land import STEPS_PER_DEGREE
from xeea._regions.polygon_wrapping import region_the_short_way, union_of_polygons


def main(source: str) -> None:
    """Join the arcs into rings on the sphere, and cut those at the date line."""
    topology = json.loads(Path(source).read_text(encoding="utf-8"))
    scale, shift = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    parts = []
    for polygon in topology["objects"]["land"]["geometries"][0]["arcs"]:
        rings = [
            np.concatenate([arcs[arc] if arc >= 0 else arcs[~arc][::-1] for arc in ring])
            for ring in polygon
        ]
        # Antarctica has a ring at the pole itself, besides its coast.
        shell, *holes = (region_the_short_way(ring) for ring in rings if ring[:, 1].max() > -89)
        parts.append(shell.difference(union_of_polygons(holes)))
    land = shapely.set_precision(union_of_polygons(parts), 1 / STEPS_PER_DEGREE)
    _, points, (rings, polygons) = shapely.to_ragged_array(shapely.get_parts(land))
    steps = np.diff(np.round(STEPS_PER_DEGREE * points), axis=0, prepend=0).astype(np.int32)
    target = Path(__file__).parents[1] / "xeea" / "_regions" / "land.npz"
    np.savez_compressed(target, steps=steps, rings=rings, polygons=polygons)


if __name__ == "__main__":
    main(sys.argv[1])
