"""A large text is read a block at a time, which must change neither a value nor a refusal."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import xeea
from xeea._files.text import large_files, splitting_rows, wide_tables
from xeea._files.text.data_rows import find_rows

DAYS = pd.date_range("1999-12-01", periods=300)
VALUES = np.where(np.arange(300) % 37 == 5, np.nan, np.arange(300) * 7 % 190 - 40)
LAYOUTS = {
    "commas": ("date,TX,TN", "{0:%Y-%m-%d},{1},1"),
    "padded": ("date, TX, TN", '"{0.day}.{0.month}.{0.year}", {1:>4} , 1'),
    "fixed": ("date        TX   TN", "{0:%Y%m%d}  {1:>4}    1"),
    "remarks": ("date,TX,TN", "{0:%Y-%m-%d},{1},1 # checked\n"),
    "DWD": ("STATIONS_ID;MESS_DATUM;TX;eor", "44;{0:%Y%m%d};{1:>5};eor"),
}


def written(path, layout):
    header, row = LAYOUTS[layout]
    cells = ["" if np.isnan(value) else str(int(value)) for value in VALUES]
    path.write_text("\n".join([header, *map(row.format, DAYS, cells)]))
    return path


@pytest.mark.parametrize("size", [61, 2**19])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_blocks_leave_no_trace(tmp_path, monkeypatch, layout, size):
    monkeypatch.setattr(large_files, "BLOCK_SIZE", size)
    found = xeea.read_series(written(tmp_path / "days.txt", layout), "TX")
    np.testing.assert_array_equal(found, VALUES)
    np.testing.assert_array_equal(found.time, DAYS)


@pytest.mark.parametrize(
    ("damage", "cause"), [('"2000-08-01', "has a quote"), ("2000-08-011", "has '2000-08-011'")]
)
def test_a_late_block_names_its_line(tmp_path, monkeypatch, damage, cause):
    monkeypatch.setattr(large_files, "BLOCK_SIZE", 30)
    path = written(tmp_path / "days.txt", "commas")
    path.write_text(path.read_text().replace("2000-08-01", damage))
    with pytest.raises(xeea.InputError, match=f"line {DAYS.get_loc('2000-08-01') + 2} {cause}"):
        xeea.read_series(path, "TX")


def test_more_days_than_a_calendar_has_are_refused(tmp_path, monkeypatch):
    assert wide_tables._MAX_DAYS // 31 > 10_000 * 12
    assert wide_tables._MAX_DAYS // 12 > 10_000 * 31
    monkeypatch.setattr(wide_tables, "_MAX_DAYS", 31 * 37)
    rows = [f"{1990 + at // 12 % 3},{at % 12 + 1}" + ",55" * 28 + ",NA" * 3 for at in range(72)]
    path = tmp_path / "stations.csv"
    path.write_text("\n".join([",".join(["year,month", *map(str, range(1, 32))]), *rows]))
    with pytest.raises(xeea.InputError, match="line 38 repeats 1990-01-01"):
        xeea.read_series(path)


def test_common_units_are_read_without_pint(tmp_path):
    for at, units in enumerate(["degC", "K", "mm/day"]):
        (tmp_path / f"{at}.dat").write_text(f"# x [{units}] of a model\n1990 1.5\n1991 2.5\n")
    program = (
        "import sys, xeea\n"
        "print(*(xeea.read_series(f'{at}.dat').units for at in range(3)), 'pint' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert printed.split() == ["degC", "K", "mm/day", "False"]


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("row", ["{0},{1}", "{0},,{1}", "{0},{1},", "{0}-07-01,NA,-{1}e-1"])
@pytest.mark.parametrize("last_row", ["", "\n2020", "\n2020,1,2,3,4"])
def test_a_short_table_is_split_as_pandas_splits_it(monkeypatch, separator, row, last_row):
    text = "\n".join(row.format(year, year % 7) for year in range(1990, 2020)) + last_row
    rows = find_rows(text.replace(",", separator).split("\n"))
    columns = splitting_rows.split_rows(rows).columns
    monkeypatch.setattr(splitting_rows, "_MAX_PLAIN_CELLS", 0)
    for column, expected in zip(columns, splitting_rows.split_rows(rows).columns, strict=True):
        pd.testing.assert_series_equal(column, expected)
