"""The ``regions`` argument: a number to cluster, labels, masks or polygons."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xeea._arguments.fields import (
    Field,
    read_field,
)
from xeea._dimensions import as_text, find_space
from xeea._errors import InputError
from xeea._files.format_versions import check_format
from xeea._files.polygon_files import read_polygons
from xeea._numerics.arrays import Array, Ints
from xeea._records.record import Record
from xeea._regions.polygon_labels import label_cells
from xeea._regions.polygons import is_polygons
from xeea._settings import limits
from xeea._settings.validation import whole_number


@dataclass(frozen=True)
class RegionChoice:
    """Each cell alone, a number of regions to find, or labels."""

    count: int | None = None
    labels: Field | None = None
    medoids: Field | None = None
    known: Ints | None = None  # every label, where that takes no computing
    names: list[str] | None = None
    polygons: str | None = None  # what they are, where the labels come from polygons

    @property
    def cell_by_cell(self) -> bool:
        """Whether each cell stands alone."""
        return self.count is None and self.labels is None

    def attrs(self) -> dict[str, Any]:
        """What lets a table of the regions be laid out before it is computed."""
        attrs: dict[str, Any] = (
            {} if self.known is None else {"labels": self.known.astype(np.int32)}
        )
        attrs |= {"polygons": self.polygons} if self.polygons else {}
        return attrs | ({"names": json.dumps(self.names)} if self.names else {})


def region_count(value: object, record: Record) -> int:
    """A number of regions that the grid could hold."""
    count = whole_number("the number of regions", value, least=1)
    if count > record.grid.size:
        raise InputError(
            f"{count} regions were asked for, but the grid has only {record.grid.size} cells. "
            "Ask for fewer regions."
        )
    limits.require(
        count,
        limits.REGIONS,
        "regions",
        4.0 * (count + 4000) ** 2,
        "Ask for fewer, or pass labels.",
    )
    return count


def read_regions(regions: object, record: Record) -> RegionChoice:
    """Read any form of the ``regions`` argument."""
    if regions is None:
        return RegionChoice()
    if is_polygons(regions):
        shapes = read_polygons(regions)
        return RegionChoice(
            labels=Field(label_cells(shapes, record.grid)),
            known=np.arange(len(shapes.names)),
            names=shapes.names,
            polygons=shapes.description,
        )
    if not isinstance(regions, xr.DataArray | xr.Dataset):
        if np.ndim(regions):  # type: ignore[arg-type]
            raise InputError(
                "regions must be one number, or a DataArray of labels on the data's grid, or "
                "polygons: a file, a GeoDataFrame or a GeoSeries."
            )
        count = region_count(regions, record)
        return RegionChoice(count=count, known=np.arange(count))
    medoids = None
    if isinstance(regions, xr.Dataset):
        check_format(regions)
        if "region" not in regions:
            raise InputError(
                f"regions is a Dataset without a 'region' variable. Select the labels from "
                f"{list(regions.data_vars)}."
            )
        if "is_medoid" in regions:
            medoids = read_field(regions["is_medoid"], record, "regions")
        regions = regions["region"]
    if regions.dtype == bool:
        regions = _from_masks(regions, record)
    names = region_names(regions)
    if regions.dtype.kind in "OUST":
        regions, names = _numbered(regions)
    labels = read_field(regions, record, "regions")
    known = declared_labels(regions)
    if labels.data.chunks is None:
        known = np.unique(clean_labels(labels.data.values))
        known = known[known >= 0]
    complete = known is not None and set(known.tolist()) <= set(names)
    listed = [names[label] for label in known.tolist()] if known is not None and complete else None
    return RegionChoice(labels=labels, medoids=medoids, known=known, names=listed)


def declared_labels(labels: xr.DataArray) -> Ints | None:
    """The labels that the attributes list, as those of xeea and of regionmask do."""
    declared = labels.attrs.get("labels", labels.attrs.get("flag_values"))
    if declared is None or np.asarray(declared).dtype.kind not in "fiu":
        return None
    return np.atleast_1d(declared).astype(np.int64)


def region_names(labels: xr.DataArray) -> dict[int, str]:
    """The name of each label, where the attributes give one."""
    declared = declared_labels(labels)
    names = str(labels.attrs.get("flag_meanings", "")).split()
    if "names" in labels.attrs and "labels" in labels.attrs:
        names = _listed(labels.attrs["names"])
    if declared is None or len(names) != len(declared):
        return {}
    return dict(zip(declared.tolist(), names, strict=True))


def _listed(names: Any) -> list[str]:
    """Names from a list, from JSON as xeea stores them, or from words."""
    if isinstance(names, str):
        try:
            names = json.loads(names)
        except ValueError:
            names = names.split()
    return [as_text(name) for name in np.ravel(np.array(names, object))]


def _from_masks(masks: xr.DataArray, record: Record) -> xr.DataArray:
    """Labels from one mask for each region, as regionmask's ``mask_3D`` gives them."""
    if "region" in masks.coords and not masks["region"].ndim:
        masks = masks.expand_dims("region")
    known = (*record.data.dims, *find_space(masks, list(masks.dims)))
    along = [dim for dim in masks.dims if dim not in known]
    if len(along) != 1 or len(masks.dims) < 2:
        return masks
    given = masks[along[0]].values
    numbered = given.dtype.kind in "iu" and given.min() >= 0
    labels = given if numbered else np.arange(len(given))
    attrs: dict[str, Any] = {"labels": labels}
    if not numbered or ("names" in masks.coords and masks["names"].chunks is None):
        attrs["names"] = np.broadcast_to(masks["names"] if numbered else given, labels.shape)
    found: xr.DataArray = xr.apply_ufunc(
        _label_of_mask,
        masks.chunk({along[0]: -1}) if masks.chunks else masks,
        input_core_dims=[along],
        kwargs={"labels": labels},
        dask="parallelized",
        output_dtypes=[np.int64],
        keep_attrs="drop_conflicts",
    )
    return found.drop_attrs(deep=False).assign_attrs(attrs)


def _label_of_mask(masks: Array, labels: Ints) -> Ints:
    if (masks.sum(axis=-1) > 1).any():
        raise InputError(
            "the masks in regions overlap, and a cell can be in one region only. Attribute "
            "overlapping regions in separate calls."
        )
    return np.where(masks.any(axis=-1), labels[masks.argmax(axis=-1)], -1).astype(np.int64)


def _numbered(labels: xr.DataArray) -> tuple[xr.DataArray, dict[int, str]]:
    if labels.chunks is not None:
        raise InputError("regions holds lazy text labels. Load them first with regions.compute().")
    text = np.vectorize(as_text, [object])(labels.where(labels.notnull(), "").values).astype(str)
    names = np.unique(text[text != ""])
    numbers = np.where(text == "", -1, np.searchsorted(names, text))
    return labels.copy(data=numbers), dict(enumerate(names.tolist()))


def clean_labels(labels: Array, known: Ints | None = None) -> Ints:
    """Flat integer labels with -1 for no region; refuse any that ``known`` does not list."""
    values = labels.astype(float).reshape(-1)
    values = np.where(values >= 0, values, -1)
    if (values != np.floor(values)).any() or values.max() >= 2**31:
        raise InputError(
            "regions holds labels that are not whole numbers below 2**31, as after interpolation. "
            "Regrid labels with method='nearest'."
        )
    if values.max() < 0:
        raise InputError(
            "regions is NaN or negative everywhere. Give some cells a label of 0 or more."
        )
    if known is not None and not np.isin(values[values >= 0], known).all():
        raise InputError(
            "regions holds labels that its attributes do not list. Use regions.drop_attrs()."
        )
    return values.astype(np.int64)
