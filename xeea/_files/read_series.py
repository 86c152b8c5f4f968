"""Read one series into memory, from text or from NetCDF."""

import xarray as xr

from xeea._errors import InputError
from xeea._files.open_world import FileName, open_world
from xeea._files.opening import find_files
from xeea._files.overrides import Missing, Overrides
from xeea._files.text.encodings_and_workbooks import is_text
from xeea._files.text.read_text import read_text
from xeea._records.record import read_record
from xeea._settings.call_settings import Settings


def read_series(
    path: FileName,
    column: str | int | None = None,
    *,
    units: str | None = None,
    scale: float | None = None,
    missing: Missing = None,
    skip_rows: int = 0,
) -> xr.DataArray:
    """Read a station's record or a covariate, as it was downloaded or saved.

    A known format, such as GHCN-Daily's or GISTEMP's, is read with its own scale, units, codes and
    quality flags. Any other table may hold a column of years or dates, columns of year, month and
    day, or a row a year or a month. What could be read in two ways is refused, naming the line, and
    so are values that their units rule out. Text is limited to 50 MB.

    Parameters
    ----------
    path
        A text file, a workbook (its first sheet), or a NetCDF file with one series.
    column
        A column's name or its position, counted from 0; or a NetCDF variable. By default the first
        column of values, with a warning if there are others.
    units
        Of the values once they are scaled, in place of what the file says.
    scale
        The size of one written unit, such as 0.1 for tenths, in place of what the file says.
    missing
        Further numbers or words that mark a gap, as they are written.
    skip_rows
        The lines at the top that are not to be read at all.

    Returns
    -------
    xarray.DataArray
        On whole numbers named ``year`` if it has one value a year, and otherwise on ``time``. For
        text, the attribute ``source_format`` names the format that was recognised.
    """
    found, *others = find_files([path])
    if others:
        raise InputError(f"'{path}' matches {1 + len(others)} files. Name one, or use open_world.")
    if is_text(found):
        return read_text(found, column, Overrides.checked(units, scale, missing, skip_rows))
    variable = None if column is None else str(column)
    with open_world(
        found, variable, units=units, scale=scale, missing=missing, skip_rows=skip_rows
    ) as data:
        record = read_record(data, Settings(), f"'{found}'")
        along = [dim for dim, size in data.sizes.items() if dim != record.axes.time and size > 1]
        if along:
            raise InputError(f"'{found}' holds several series, along {along}. Use open_world.")
        series = record.data.squeeze([x for x in data.dims if x != record.axes.time]).compute()
    if record.dates is None:
        raise InputError(f"'{found}' has neither years nor dates. Give its time axis units.")
    series = series.rename({record.axes.time: "time"})
    years = record.annual_years()
    return series if years is None else series.assign_coords(time=years).rename(time="year")
