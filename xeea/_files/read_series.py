"""Read one series into memory, from text or from NetCDF."""

import xarray as xr

from xeea._advice import WITHOUT_DIMENSION_NAMES, Vocabulary, advice_for
from xeea._errors import InputError
from xeea._files.open_world import FileName, open_world
from xeea._files.opening import find_files
from xeea._files.overrides import Missing, Overrides
from xeea._files.text.encodings_and_workbooks import is_text_file
from xeea._files.text.read_text import read_text
from xeea._records.record import read_record
from xeea._settings.call_settings import Settings


@advice_for(Vocabulary(names={"variable": "column"}, alternatives=WITHOUT_DIMENSION_NAMES))
def read_series(
    path: FileName,
    column: str | int | None = None,
    *,
    units: str | None = None,
    scale: float | None = None,
    missing: Missing = None,
    skip_rows: int = 0,
) -> xr.DataArray:
    """Read one time series into memory, such as a station's record or global temperature.

    The file can stay as it was downloaded. A known format, such as GHCN-Daily's or GISTEMP's, is
    read with its own scale, units, missing-value codes and quality flags. Any other table may hold
    a column of years or dates; columns of year, month and day; or one row for each year or month.
    Text that could be read in two ways is refused, with the line named, and so are values that are
    impossible in their units. A text file may be at most 50 MB.

    Parameters
    ----------
    path
        A text file, a workbook (its first sheet), or a NetCDF file with one series.
    column
        A column's name or its position, counted from 0; or a NetCDF variable. By default the first
        column of values, with a warning if there are others.
    units
        The units of the values once they are scaled, in place of what the file says.
    scale
        A factor for the written numbers, such as 0.1 for tenths, in place of what the file says.
    missing
        Further numbers or words that mark a missing value, as they are written in the file.
    skip_rows
        The number of lines to ignore at the top of a text file.

    Returns
    -------
    xarray.DataArray
        The series, on whole numbers named ``year`` if it has one value a year, and otherwise on
        ``time``. For text, the attribute ``source_format`` names the format that was recognised.
    """
    file, *other_files = find_files([path])
    if other_files:
        raise InputError(
            f"'{path}' matches {1 + len(other_files)} files. Name one, or use open_world."
        )
    if is_text_file(file):
        return read_text(file, column, Overrides.validated(units, scale, missing, skip_rows))
    variable = None if column is None else str(column)
    with open_world(
        file, variable, units=units, scale=scale, missing=missing, skip_rows=skip_rows
    ) as data:
        record = read_record(data, Settings(), f"'{file}'")
        series_dims = [
            dim for dim, size in data.sizes.items() if dim != record.axes.time and size > 1
        ]
        if series_dims:
            raise InputError(f"'{file}' holds several series, along {series_dims}. Use open_world.")
        series = record.data.squeeze(
            [dim for dim in data.dims if dim != record.axes.time]
        ).compute()
    if record.dates is None:
        raise InputError(f"'{file}' has neither years nor dates. Give its time axis units.")
    series = series.rename({record.axes.time: "time"})
    years = record.annual_years()
    return series if years is None else series.assign_coords(time=years).rename(time="year")
