"""Which regions a result still holds, where each lies, and finding one by its name."""

import difflib
import math

import xarray as xr

from xeea._dimensions import find_coordinate, in_degrees
from xeea._errors import InputError
from xeea._results.by_region import by_region, region_titles, space_dims
from xeea._results.compound_layers import joint_layers
from xeea._results.description import describe
from xeea._results.model_coordinates import mean_layers
from xeea._results.verdicts import with_verdicts


def table_to_read(result: xr.Dataset) -> xr.Dataset:
    """A computed result's `by_region` table with its verdicts, less what was cut or masked away."""
    table = with_verdicts(by_region(result))
    if "region" in result.dims or "status" not in table:
        return table
    if "n_cells" in table:
        recorded = describe(result).dimensions.n_cells
        n_cells = math.prod(result.sizes[dim] for dim in space_dims(result))
        is_masked = ((result["region"] < 0) & (result["status"] == 0)).any()
        is_left = (table["n_cells"] > 0) | (recorded == n_cells and not is_masked)
    else:
        estimates = (
            layer.notnull()
            for layer in joint_layers(mean_layers(table)).values()
            if layer.dtype.kind == "f"
        )
        is_left = (table["status"] != 0) | next(estimates)
    is_left = is_left.any([dim for dim in is_left.dims if dim != "region"])
    if not is_left.any():
        raise InputError("no region of this result is left. Select or mask less of it.")
    return table.isel(region=is_left.values)


def region_positions(table: xr.Dataset, rows: xr.DataArray | None = None) -> list[str]:
    """Where each region of a computed table lies, such as "46°N 9°E"; empty text if it is unknown.

    With ``rows``, a layer of the table, there is one for each of its values, in their order. A
    region lies elsewhere in each clustering, so without ``rows`` it has no position in several.
    """
    rows = table["region"] if rows is None else rows
    names = "centre_lat", "centre_lon"
    if names[0] not in table:
        names = tuple(find_coordinate(table, role) for role in ("latitude", "longitude"))  # type: ignore[assignment]
    if None in names:
        return [""] * rows.size

    def degrees(name: str) -> list[float]:
        """A coordinate for each row, with NaN where it varies along any other dimension."""
        values = in_degrees(table[name]).astype(float)
        if others := [dim for dim in values.dims if dim not in rows.dims]:
            values = values.max(others).where(values.max(others) == values.min(others))
        return list(values.broadcast_like(rows).transpose(*rows.dims).values.ravel().tolist())

    return [_position(*place) for place in zip(*map(degrees, names), strict=True)]


def _position(latitude: float, longitude: float) -> str:
    """A latitude and a longitude in words, to a tenth of a degree."""
    if math.isnan(latitude + longitude):
        return ""
    longitude = (longitude + 180) % 360 - 180
    north, east = "N" if latitude >= 0 else "S", "E" if longitude >= 0 else "W"
    return f"{abs(latitude):.1f}°{north} {abs(longitude):.1f}°{east}"


def region_label(result: xr.Dataset, region: int | str | None) -> int | None:
    """The label of a region that is given by its name, or a station's. A label stays as it is."""
    if not isinstance(region, str):
        return region
    table = by_region(result[[name for name in ("region", "status") if name in result.data_vars]])
    labels = table["region"].values
    if describe(result).settings.cell_by_cell and "region" in result.data_vars:
        labels = (
            result["region"].transpose(..., *space_dims(result)).values.reshape(-1, len(labels))[0]
        )
    return label_named(region, dict(zip(region_titles(table), labels.tolist(), strict=True)))


def label_named(name: str, labels: dict[str, int]) -> int:
    """The label that goes with a region's name, in any letter case. Another name is refused."""
    for wanted in (str, str.casefold):
        if matches := [label for title, label in labels.items() if wanted(title) == wanted(name)]:
            return matches[0]
    near = difflib.get_close_matches(name, labels, n=3) or list(labels)[:5]
    raise InputError(f"there is no region named {name!r}. Choose one such as {near}.")
