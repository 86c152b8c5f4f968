"""Rebuild the bundled coastlines: python ci/make_coastlines.py land-50m.json.

The input is Natural Earth's 1:50m land (public domain), as TopoJSON from the npm package
world-atlas. The output holds steps between points, in hundredths of a degree.
"""

import json
import sys
from pathlib import Path

import numpy as np


def main(source: str) -> None:
    """Convert the arcs, leaving out the edges that only close a polygon at the map's border."""
    topology = json.loads(Path(source).read_text(encoding="utf-8"))
    scale, shift = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    lines = []
    for arc in topology["arcs"]:
        points = np.cumsum(arc, axis=0) * scale + shift
        border = (np.abs(points[:, 0]) > 179.99) | (points[:, 1] < -89)
        breaks = (border[1:] & border[:-1]) | (np.abs(np.diff(points[:, 0])) > 180)
        lines += [line for line in np.split(points, np.flatnonzero(breaks) + 1) if len(line) > 1]
    steps = np.diff(np.round(100 * np.concatenate(lines)), axis=0, prepend=0).astype(np.int32)
    target = Path(__file__).parents[1] / "xeea" / "_plots" / "coastlines.npz"
    np.savez_compressed(
        target, steps=steps, lengths=np.array([len(line) for line in lines], np.int32)
    )


if __name__ == "__main__":
    main(sys.argv[1])
