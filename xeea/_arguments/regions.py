"""The ``regions`` argument: a number to cluster, labels, masks or polygons."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._arguments.fields import (
    Field,
    read_field,
)
from xeea._dimensions import find_space, label_as_text
from xeea._errors import InputError
from xeea._files.polygon_files import read_polygons
from xeea._numerics.arrays import Array, Ints
from xeea._records.record import Record
from xeea._regions.polygon_labels import label_cells
from xeea._regions.polygons import may_be_polygons
from xeea._settings import limits
from xeea._settings.validation import require_whole_number
from xeea._xarray_types import Attributes


@dataclass(frozen=True)
class RegionChoice:
    """The regions that a user asked for: each cell alone, a number to find, or given labels."""

    count: int | None = None
    labels: Field | None = None
    medoids: Field | None = None
    all_labels: Ints | None = None  # where finding them takes no computing
    names: list[str] | None = None
    polygons: str | None = None  # what they are, where the labels come from polygons

    @property
    def cell_by_cell(self) -> bool:
        """Whether each cell is a region of its own."""
        return self.count is None and self.labels is None

    def attrs(self) -> Attributes:
        """The ``region`` layer's attributes, which let a table be laid out while it is lazy."""
        attrs: Attributes = {}
        if self.all_labels is not None:
            attrs["labels"] = self.all_labels.astype(np.int32)
        if self.polygons:
            attrs["polygons"] = self.polygons
        if self.names:
            attrs["names"] = json.dumps(self.names)
        return attrs


def region_count(value: object, record: Record) -> int:
    """Validate a number of regions to find, which the record's grid must be able to hold."""
    count = require_whole_number("the number of regions", value, least=1)
    if count > record.grid.size:
        raise InputError(
            f"{count} regions were asked for, but the grid has only {record.grid.size} cells. "
            "Ask for fewer regions."
        )
    limits.enforce(
        count,
        limits.REGIONS,
        "regions",
        4.0 * (count + 4000) ** 2,
        "Ask for fewer, or pass labels.",
    )
    return count


def read_regions(regions: object, record: Record) -> RegionChoice:
    """Read any form of the ``regions`` argument. A Dataset's format must have been checked."""
    if regions is None:
        return RegionChoice()
    if may_be_polygons(regions):
        shapes = read_polygons(regions)
        return RegionChoice(
            labels=Field(label_cells(shapes, record.grid)),
            all_labels=np.arange(len(shapes.names)),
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
        return RegionChoice(count=count, all_labels=np.arange(count))
    medoids = None
    if isinstance(regions, xr.Dataset):
        if "region" not in regions:
            raise InputError(
                f"regions is a Dataset without a 'region' variable. Select the labels from "
                f"{list(regions.data_vars)}."
            )
        if "is_medoid" in regions:
            medoids = read_field(regions["is_medoid"], record, "regions")
        regions = regions["region"]
    if regions.dtype == bool:
        regions = _labels_from_masks(regions, record)
    names = region_names(regions)
    if regions.dtype.kind in "OUST":
        regions, names = _number_text_labels(regions)
    labels = read_field(regions, record, "regions")
    all_labels = declared_labels(regions)
    if labels.data.chunks is None:
        all_labels = np.unique(clean_labels(labels.data.values))
        all_labels = all_labels[all_labels >= 0]
    listed = None
    if all_labels is not None and set(all_labels.tolist()) <= set(names):
        listed = [names[label] for label in all_labels.tolist()]
    return RegionChoice(labels=labels, medoids=medoids, all_labels=all_labels, names=listed)


def declared_labels(labels: xr.DataArray) -> Ints | None:
    """The region labels that an array's attributes list, as xeea's and regionmask's do; or None."""
    declared = labels.attrs.get("labels", labels.attrs.get("flag_values"))
    if declared is None or np.asarray(declared).dtype.kind not in "fiu":
        return None
    return np.atleast_1d(declared).astype(np.int64)


def region_names(labels: xr.DataArray) -> dict[int, str]:
    """The name of each region label, from an array's attributes; empty if they name none."""
    declared = declared_labels(labels)
    names = str(labels.attrs.get("flag_meanings", "")).split()
    if "names" in labels.attrs and "labels" in labels.attrs:
        names = _parse_names(labels.attrs["names"])
    if declared is None or len(names) != len(declared):
        return {}
    return dict(zip(declared.tolist(), names, strict=True))


def _parse_names(names: object) -> list[str]:
    """Read names from a list, from JSON as xeea stores them, or from words with spaces between."""
    if isinstance(names, str):
        try:
            names = json.loads(names)
        except ValueError:
            names = names.split()
    return [label_as_text(name) for name in np.ravel(np.array(names, object))]


def _labels_from_masks(masks: xr.DataArray, record: Record) -> xr.DataArray:
    """Turn one mask for each region, as from regionmask's ``mask_3D``, into a map of labels.

    A single mask is returned as it is.
    """
    if "region" in masks.coords and not masks["region"].ndim:
        masks = masks.expand_dims("region")
    other_dims = (*record.data.dims, *find_space(masks, list(masks.dims)))
    along = [dim for dim in masks.dims if dim not in other_dims]
    if len(along) != 1 or len(masks.dims) < 2:
        return masks
    mask_ids = masks[along[0]].values
    numbered = mask_ids.dtype.kind in "iu" and mask_ids.min() >= 0
    labels = mask_ids if numbered else np.arange(len(mask_ids))
    attrs: Attributes = {"labels": labels}
    if not numbered or ("names" in masks.coords and masks["names"].chunks is None):
        attrs["names"] = np.broadcast_to(masks["names"] if numbered else mask_ids, labels.shape)
    labelled: xr.DataArray = xr.apply_ufunc(
        _label_of_mask,
        masks.chunk({along[0]: -1}) if masks.chunks else masks,
        input_core_dims=[along],
        kwargs={"labels": labels},
        dask="parallelized",
        output_dtypes=[np.int64],
        keep_attrs="drop_conflicts",
    )
    return labelled.drop_attrs(deep=False).assign_attrs(attrs)


def _label_of_mask(masks: Array, labels: Ints) -> Ints:
    """The label of the mask that holds each cell, or -1. Masks that overlap are refused."""
    if (masks.sum(axis=-1) > 1).any():
        raise InputError(
            "the masks in regions overlap, and a cell can be in one region only. Attribute "
            "overlapping regions in separate calls."
        )
    return np.where(masks.any(axis=-1), labels[masks.argmax(axis=-1)], -1).astype(np.int64)


def _number_text_labels(labels: xr.DataArray) -> tuple[xr.DataArray, dict[int, str]]:
    """Replace text labels by numbers in alphabetical order, and give the name of each number."""
    if labels.chunks is not None:
        raise InputError("regions holds lazy text labels. Load them first with regions.compute().")
    text = np.vectorize(label_as_text, [object])(labels.where(labels.notnull(), "").values).astype(
        str
    )
    names = np.unique(text[text != ""])
    numbers = np.where(text == "", -1, np.searchsorted(names, text))
    return labels.copy(data=numbers), dict(enumerate(names.tolist()))


def clean_labels(labels: Array, all_labels: Ints | None = None) -> Ints:
    """Flatten labels to integers, with -1 for no region. Any not in ``all_labels`` are refused."""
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
    if all_labels is not None and not np.isin(values[values >= 0], all_labels).all():
        raise InputError(
            "regions holds labels that its attributes do not list. Use regions.drop_attrs()."
        )
    return values.astype(np.int64)
