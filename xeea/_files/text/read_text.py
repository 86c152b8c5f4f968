"""Read one series from a text file: recognise its format, and give its values their true units."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xeea._errors import InputError
from xeea._files.overrides import Overrides
from xeea._files.text.any_table import read_table
from xeea._files.text.column_choice import choose_column
from xeea._files.text.data_rows import is_filled
from xeea._files.text.encodings_and_workbooks import read_lines
from xeea._files.text.format_declarations import (
    Column,
    Format,
    Lines,
    ParsedFile,
    Quantity,
    look_up_quantity,
)
from xeea._files.text.formats.format_list import FORMATS
from xeea._files.text.missing_value_codes import COMMON_MISSING_CODES, missing_codes_in_notes
from xeea._files.text.presumed_zeros import without_presumed_zeros
from xeea._files.text.stated_units import name_without_units, read_stated_units
from xeea._files.text.timestamps import check_unique_times
from xeea._files.text.written_numbers import cell_error, read_numbers
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.samples.invalid_values import is_invalid
from xeea._printable import printable
from xeea._values.plausible_ranges import check_series_is_plausible
from xeea._values.unit_spellings import temperature_scale
from xeea._values.units import TEMPERATURE_DIFFERENCE
from xeea._warnings import warn

# How much of a file is searched for the signature of a format.
_HEAD_LINES = 200
_TAIL_LINES = 40
_CHARACTERS_PER_LINE = 2_000


def _rejected_by_quality_column(column: Column, parsed: ParsedFile) -> Mask:
    """Mark the cells whose flag is not 0 in a quality column, such as Q_TX for TX."""
    quality = parsed.column_named(f"Q_{column.name}")
    if quality is None:
        return np.zeros(len(column.cells), bool)
    return np.asarray(read_numbers(quality.cells, ",") != 0)


_ANY_TABLE = Format("table", "", rejected_cells=_rejected_by_quality_column)


def read_text(
    path: Path, column: str | int | None, overrides: Overrides | None = None
) -> xr.DataArray:
    """Read one column of a text file or a workbook as a sorted series on ``year`` or ``time``."""
    overrides = overrides or Overrides()
    lines = read_lines(path, column if isinstance(column, str) else None)
    lines[: overrides.skip_rows] = [""] * min(overrides.skip_rows, len(lines))
    try:
        file_format = _recognise_format(lines)
        parsed = (file_format.parser or read_table)(lines)
        del lines
        chosen = choose_column(parsed, file_format, column, path)
        series = _read_column(chosen, parsed, file_format, overrides, path)
    except InputError as error:
        raise InputError(f"in '{path}', {error}") from None
    series.attrs.update(source_file=printable(path.name), source_format=file_format.name)
    return series


def _recognise_format(lines: Lines) -> Format:
    """The first known format whose signature is in a file's first or last lines, or any table."""
    indices = range(len(lines))
    first, last = (
        next((index for index in order if is_filled(lines[index])), 0)
        for order in (indices, indices[::-1])
    )
    head_end = first + _HEAD_LINES
    ends = lines[first:head_end] + lines[max(head_end, last + 1 - _TAIL_LINES) : last + 1]
    text = "\n".join(line[:_CHARACTERS_PER_LINE] for line in ends)
    for file_format in FORMATS:
        has_keyword = any(keyword in text for keyword in file_format.keywords)
        if has_keyword and re.search(file_format.signature, text, re.MULTILINE):
            return file_format
    return _ANY_TABLE


def _declared_quantity(column: Column, parsed: ParsedFile, file_format: Format) -> Quantity:
    """The units, scale and codes that a file's format declares for one of its columns."""
    if callable(file_format.quantities):
        return file_format.quantities(column, parsed)
    return look_up_quantity(file_format.quantities, column.name)


def _read_column(
    column: Column, parsed: ParsedFile, file_format: Format, overrides: Overrides, path: Path
) -> xr.DataArray:
    """Convert a column's text to a series with NaN for missing values, scaled and with units.

    For the units and the scale, the user's overrides come first, then the format's declaration,
    and then what the header and the notes state.
    """
    quantity = _declared_quantity(column, parsed, file_format)
    values = read_numbers(column.cells, parsed.separator, overrides.missing_words)
    missing_codes = [
        *COMMON_MISSING_CODES,
        *file_format.missing_codes,
        *quantity.missing_codes,
        *overrides.missing_numbers,
        *missing_codes_in_notes(parsed.notes),
    ]
    values[is_invalid(values) | np.isin(values, missing_codes)] = np.nan
    if quantity.trace_code is not None:
        values[values == quantity.trace_code] = 0.0
    if file_format.rejected_cells is not None:
        values[np.asarray(file_format.rejected_cells(column, parsed))] = np.nan
    values = without_presumed_zeros(values, column, parsed, path)
    if quantity.lacks_thousand_below is not None:
        values = np.where(values < quantity.lacks_thousand_below, (values + 1000).round(6), values)

    stated = read_stated_units(column.name, parsed.notes, _other_series_names(column, parsed))
    if quantity.units is not None or quantity.scale != 1:
        units, scale = quantity.units, quantity.scale
    else:
        units, scale = stated.units, stated.scale
        if overrides.scale is None and stated.is_from_notes and scale != 1:
            _check_not_converted(values, column, scale)
    units, scale = overrides.units or units, overrides.scale or scale
    if not units and stated.unknown_units:
        warn(
            f"'{path}' gives the units as {stated.unknown_units!r}, which is not understood, so "
            "the series has none. Give units."
        )
    elif not units and quantity.possible_units:
        warn(
            f"the numbers in '{path}' may be in {quantity.possible_units}, so the series has no "
            "units. Give units and, for tenths, scale=0.1."
        )
    # Dividing gives the number that would have been written, where multiplying is a bit off.
    values = values / round(1 / scale) if round(1 / scale, 9) % 1 == 0 else values * scale
    series = _on_time_axis(values, column)
    attrs = {"units": units, "long_name": stated.name, "standard_name": quantity.standard_name}
    if not overrides.units:  # the user's own units say what a value is
        attrs["cell_methods"] = quantity.cell_methods
    if quantity.is_difference and temperature_scale(units):
        attrs["units_metadata"] = TEMPERATURE_DIFFERENCE
    series.name = stated.name or "value"
    series.attrs = {key: text for key, text in attrs.items() if text} | {"written_scale": scale}
    check_series_is_plausible(series)
    del series.attrs["written_scale"]
    return series


def _other_series_names(column: Column, parsed: ParsedFile) -> list[str]:
    """The names of a file's other columns of values, unless this column is stacked from them."""
    if column is parsed.stacked:
        return []
    return [
        name_without_units(sibling.name)
        for sibling in parsed.columns
        if sibling.holds_values and sibling is not column
    ]


def _check_not_converted(values: Floats, column: Column, scale: float) -> None:
    """Refuse values with decimals where the notes say that they count in steps such as tenths.

    Notes outlive a conversion by hand, and the values would then be scaled twice.
    """
    if (values % 1 > 0).any():
        raise cell_error(
            column.cells,
            values % 1 > 0,
            f"though the notes say that values count in steps of {scale:g}. Give scale=1 if they "
            f"were converted since, and otherwise scale={scale:g}.",
        )


def _on_time_axis(values: Floats, column: Column) -> xr.DataArray:
    """Put a column's values on a sorted ``year`` or ``time`` axis, without impossible days."""
    timestamps, line_numbers = column.timestamps, column.cells.index.to_numpy()
    if timestamps.dtype.kind == "M" and np.isnat(timestamps).any():
        no_date = np.isnat(timestamps)
        if not np.isnan(values[no_date]).all():
            raise cell_error(
                column.cells,
                no_date & ~np.isnan(values),
                "on a day that is not a date. Mend it, or give that value as missing if it is a "
                "code for such days.",
            )
        timestamps, values = timestamps[~no_date], values[~no_date]
        line_numbers = line_numbers[~no_date]
    if not len(timestamps):
        raise InputError("no row has a date that exists. Check the file.")
    check_unique_times(timestamps, line_numbers)
    timestamps = _years_if_annual(timestamps, has_days=column.has_days)
    dim = "year" if timestamps.dtype.kind == "i" else "time"
    order = np.argsort(timestamps, kind="stable")
    # Given a plain array, xarray imports pint to see whether it has units.
    index_type = xr.CFTimeIndex if timestamps.dtype.kind == "O" else pd.Index
    index = index_type(timestamps[order])
    return xr.DataArray(values[order], {dim: index}, dim)


def _years_if_annual(timestamps: Array, *, has_days: bool) -> Array:
    """Replace dates with their years if no year has more than one date."""
    if timestamps.dtype.kind != "M" or not 2 < len(timestamps) <= 10_000:
        return timestamps
    years = timestamps.astype("M8[Y]").astype(np.int64) + 1970
    if len(set(years)) < len(years):
        return timestamps
    # As in NetCDF, 1 December stamps a winter, which belongs to the year in which it ends.
    first_of_december = (timestamps.astype("M8[Y]").astype("M8[M]") + 11).astype("M8[D]")
    are_winters = has_days and (timestamps.astype("M8[D]") == first_of_december).all()
    return years + 1 if are_winters else years
