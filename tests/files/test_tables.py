"""Any other table: each line and each cell is accounted for, or the refusal names the way out."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import xeea

DAYS = pd.date_range("1999-01-01", "2004-12-31")
MONTHS = pd.date_range("1991-01-01", "2000-12-01", freq="MS")
NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def series(time, mean=10.0):
    return pd.Series(np.random.default_rng(1).normal(mean, 3, len(time)), time).round(1)


DAILY, MONTHLY, ANNUAL = series(DAYS), series(MONTHS), series(np.arange(1961, 2001))


@pytest.fixture
def read(tmp_path):
    def run(lines, *column, **options):
        (tmp_path / "series.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return xeea.read_series(tmp_path / "series.txt", *column, **options)

    return run


def assert_is(found, expected):
    found, expected = found.to_series().dropna(), expected.dropna()
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected)


def rows(values=ANNUAL, form="{},{}"):
    return [form.format(*pair) for pair in values.items()]


def year_rows(values, cell, separator=""):
    return [
        separator.join([str(year), *map(cell.format, row)])
        for year, row in values.groupby(values.index.year)
    ]


@pytest.mark.parametrize(
    "above",
    [
        ["lat,lon", "1620,5.2", "", "year,x"],
        ["first,last", "1961,2000", "year,x"],
        ["Date,2020-01-05", "jaar,x"],
        ["year,x", "4d,8n"],
        ["year,x", "-,mm"],
        ["1 station; 40 years; 1961-2000", "year,x"],
    ],
)
def test_metadata_above_a_header(read, above):
    found = read([*above, *rows(), "1961-1990,10.2", "Mean,10.1"])
    assert_is(found, ANNUAL)
    assert found.name == "x"
    assert found.attrs.get("units") == ("mm" if "-,mm" in above else None)


@pytest.mark.parametrize("above", ["1991 2000", "1620 52.1 5.2", "260 52.1 5.2 De Bilt"])
def test_metadata_above_a_table_of_months(read, above):
    assert_is(read([above, *year_rows(MONTHLY, "{:7.1f}")]), MONTHLY)


def test_a_line_that_may_be_data_or_a_note_needs_skip_rows(read):
    lines = ["1985 52.1", *year_rows(MONTHLY, "{:7.1f}")]
    with pytest.raises(xeea.InputError, match=r"line 1 .*skip_rows=1"):
        read(lines)
    assert_is(read(lines, skip_rows=1), MONTHLY)


@pytest.mark.parametrize("cell", ["{:>7}", " {:<6}"])
@pytest.mark.parametrize("gaps", [[-1, -2], [0, 1, 2], [17, 40, 41, -1]])
def test_blank_cells_in_fixed_columns(read, cell, gaps):
    values = MONTHLY.copy()
    values.iloc[gaps] = np.nan
    lines = [x + cell.format(123.4) for x in year_rows(values.astype(object).fillna(""), cell)]
    assert_is(read(["year" + "".join(map(cell.format, [*NAMES, "ann"])), *lines]), values)


@pytest.mark.parametrize(("code", "options"), [(-999.9, {}), (9999.9, {"missing": 9999.9})])
def test_cells_that_touch(read, code, options):
    values = MONTHLY.mask(np.isin(np.arange(120), [0, 30, 31, 119]))
    assert_is(read(year_rows(values.fillna(code), "{:6.1f}"), **options), values)


def test_an_unfinished_year_without_columns(read):
    values = MONTHLY[:-3]
    assert_is(read(year_rows(values, "{}", " ")), values)
    totals = values.groupby(values.index.year).sum().round(1)
    lines = [f"{x} {total}" for x, total in zip(year_rows(values, "{}", " "), totals, strict=True)]
    with pytest.raises(xeea.InputError, match="line 10 has 11 cells"):
        read(lines)


def test_an_unnamed_annual_mean_may_come_first(read):
    means = MONTHLY.groupby(MONTHLY.index.year).mean().round(1)
    lines = year_rows(MONTHLY, "{}", ",")
    assert_is(read([f"{x[:4]},{m}{x[4:]}" for x, m in zip(lines, means, strict=True)]), MONTHLY)


@pytest.mark.parametrize("header", ["", "year,month," + ",".join(f"d{n:02}" for n in range(1, 32))])
def test_a_row_a_month(read, header):
    lines = [
        f"{t.year},{t.month}," + ",".join(map(str, [*days, *[-99.9] * 3][:31]))
        for t, days in DAILY.resample("MS")
    ]
    assert_is(read([header, *lines]), DAILY)
    with pytest.raises(xeea.InputError, match=r"line 3 .*not a date.*missing"):
        read([header, *(line.replace("-99.9", "0") for line in lines)])


@pytest.mark.parametrize("header", ["", "year day " + " ".join(NAMES)])
def test_a_row_a_day(read, header):
    table = DAILY.groupby([DAYS.year, DAYS.day, DAYS.month]).first().unstack().fillna(-999)
    assert_is(read([header, table.to_csv(sep=" ", header=False)]), DAILY)


@pytest.mark.parametrize(
    "names",
    [
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "Jän Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "I II III IV V VI VII VIII IX X XI XII",
        " ".join(f"m{month:02}" for month in range(1, 13)),
    ],
)
def test_months_by_other_names(read, names):
    assert_is(read([f"year {names}", *year_rows(MONTHLY, "{}", " ")]), MONTHLY)


def test_months_before_their_year(read):
    lines = [",".join(x.split(",")[::-1]) for x in year_rows(MONTHLY, "{}", ",")]
    assert_is(read([",".join(["year", *NAMES][::-1]), *lines]), MONTHLY)


def test_months_that_cannot_be_placed_are_refused(read):
    lines = year_rows(MONTHLY, "{}", " ")
    for names in ("sty lut mar kwi maj cze lip sie wrz paź lis gru", " ".join(np.roll(NAMES, 3))):
        with pytest.raises(xeea.InputError, match="column"):
            read([f"year {names}", *lines])
    assert read([f"year {names}", *lines], "Nov").values.tolist() == MONTHLY[1::12].tolist()


def test_months_of_labelled_winters(read):
    lines = [f"{x[:4]}/{int(x[:4]) + 1}{x[4:]}" for x in year_rows(MONTHLY, "{}", ",")]
    found = read(["season," + ",".join(np.roll(NAMES, 6)), *lines])
    assert_is(found, MONTHLY.shift(6, freq="MS"))


def test_the_day_before_the_month(read):
    assert_is(read([f"{t.year} {t.day} {t.month} {x}" for t, x in DAILY.items()]), DAILY)


def test_a_header_of_another_width_misnames_nothing(read):
    lines = [f"{t.year} {t.month} {x} {x + 1:.1f}" for t, x in MONTHLY.items()]
    with pytest.raises(xeea.InputError, match="Choose one of: 2, 3"):
        read(["date low high", *lines], "high")
    lines = [f"{t:%F} 06:00 {x}" for t, x in DAILY.items()]
    for header in ("date time x", "time x"):
        assert_is(read([header, *lines], "x"), DAILY.shift(6, freq="h"))


def test_marks_and_traces(read):
    cells = ["T", "0", "1.5*", "2.5 Provisional", "3#", "-9999", "S"]
    lines = ["year,rain", *(f"{1990 + at},{cell}" for at, cell in enumerate(cells))]
    with pytest.raises(xeea.InputError, match=r"line 8 has 'S'.*missing"):
        read(lines)
    np.testing.assert_array_equal(read(lines, missing="S"), [0, 0, 1.5, 2.5, 3, np.nan, np.nan])
    with pytest.raises(xeea.InputError, match="line 2 has 'T'"):
        read([*lines[:-1], "1999,-4"])


def test_a_day_of_00(read):
    found = read(["date,x", "1990-03-00,1", "1990-11-02,2", "1992-00-00,3"])
    assert found.time.dt.strftime("%F").values.tolist() == [
        "1990-03-01",
        "1990-11-02",
        "1992-01-01",
    ]


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y,%m,%d", "%Y,%j"])
def test_360_days(read, form):
    time = xr.date_range("1990", periods=720, calendar="360_day", use_cftime=True)
    stamps = [t.strftime(form.replace("%j", f"{t.dayofyr}")) for t in time]
    found = read([f"{stamp},{x}" for stamp, x in zip(stamps, DAILY, strict=False)])
    assert list(found.time.values) == list(time)
    np.testing.assert_array_equal(found, DAILY[:720])


@pytest.mark.parametrize("zone", ["America/St_Johns", "Australia/Sydney"])
def test_offsets_give_standard_time(read, zone):
    time = pd.date_range("2015-01-01", "2015-12-31", freq="h", tz=zone)
    found = read(["time,x", *(f"{t.isoformat()},{t.hour}" for t in time)])
    assert (np.diff(found.time) == np.timedelta64(1, "h")).all()
    assert set((found - found.time.dt.hour).values % 24) == {0, 1}


def test_columns_named_like_times(read):
    lines = ["date,day,DD,index"] + [
        f"{t:%F},{t.day},{at % 360},{x}" for at, (t, x) in enumerate(DAILY.items())
    ]
    assert read(lines, "DD").max() == 359
    assert_is(read(lines, "index"), DAILY)
    assert_is(read(["year,index", *rows()]), ANNUAL)


def test_a_name_that_comes_twice(read):
    lines = ["year,x,y,x", *rows(form="{0},1,2,{1}")]
    with pytest.raises(xeea.InputError, match=r"1 \('x'\), 3 \('x'\)"):
        read(lines, "x")
    assert_is(read(lines, 3), ANNUAL)


def test_december_stamps_a_winter_only_with_its_day(read):
    assert_is(read(rows(form="{}-12-01,{}")), ANNUAL.rename(lambda year: year + 1))
    assert_is(read(rows(form="{}-12,{}")), ANNUAL)


def test_a_second_table_is_refused(read):
    lines = [
        "year,a,b",
        *rows(ANNUAL[:20], "{0},{1},1"),
        "year,b,a",
        *rows(ANNUAL[20:], "{0},1,{1}"),
    ]
    with pytest.raises(xeea.InputError, match=r"line 22 .*skip_rows=21"):
        read(lines, "a")
    assert_is(read(lines, "a", skip_rows=21), ANNUAL[20:])


@pytest.mark.parametrize("first", [[1125.06, 1177.84, 1151.52, 1076.73], [1200, 1950, 1350, 1800]])
def test_a_table_with_no_time(read, first):
    with pytest.raises(xeea.InputError, match="no column holds dates"):
        read(["height,x", *(f"{one},{at}.5" for at, one in enumerate(first))])


@pytest.mark.parametrize(
    ("above", "units", "scale"),
    [
        (["year,x (deg. C)"], "degC", 1),
        (["year,x [ºC]"], "degC", 1),
        (["year,x (F)"], "degF", 1),
        (["year,x (in 0.1 mm)"], "mm", 0.1),
        (["year,x (tenths of mm)"], "mm", 0.1),
        (["year,x (mm/3month)"], "mm/(3 month)", 1),
        (["x = the wettest day (in 0.1 mm)", "y = wind (in 0.01 m/s)", "year,x"], "mm", 0.1),
        (["y = wind (in 0.1 m/s)", "year,x"], None, 1),
        (["All values are in hundredths of a degree Celsius.", "year,x"], "degC", 0.01),
        (["Measured in 0.1 mm steps", "year,x"], None, 1),
        (["# pr-ndj [mm/day] made up"], "mm/day", 1),
        (["Units,mm", "year,x"], "mm", 1),
    ],
)
def test_units_in_words(read, above, units, scale):
    found = read([*above, *rows(ANNUAL.round().astype(int))])
    assert found.attrs.get("units") == units
    assert_is(found, ANNUAL.round() * scale)


def test_units_that_are_not_understood(read):
    with pytest.warns(xeea.AttributionWarning, match="'buckets'.*units"):
        assert "units" not in read(["year,x (buckets)", *rows()]).attrs
    found = read(["year,x (buckets)", *rows()], units="mm", scale=2.5)
    assert_is(found, 2.5 * ANNUAL)
    assert (found.units, found.source_format) == ("mm", "table")


def test_tenths_that_have_decimals_need_scale(read):
    lines = ["Values in 0.1 mm", "year,x", *rows()]
    with pytest.raises(xeea.InputError, match=r"line 4 .*scale=1"):
        read(lines)
    assert_is(read(lines, scale=1), ANNUAL)


@pytest.mark.parametrize(
    ("note", "gaps"),
    [
        ("# Missing value: 7", 1),
        ("Missing data are marked with 7", 1),
        ("fill_value=7", 1),
        ("Missing values: 7", 0),
        ("missing: 7 years", 0),
        ("Quality: 0=valid, 7=missing", 0),
    ],
)
def test_declared_codes_are_told_from_counts(read, note, gaps):
    assert read([note, "year,x", "1990,5", "1991,7", "1992,6"]).isnull().sum() == gaps


@pytest.mark.parametrize(
    "options", [{"scale": 0}, {"units": 3}, {"skip_rows": -1}, {"missing": [{}]}]
)
def test_bad_overrides(read, options):
    with pytest.raises(xeea.InputError, match=next(iter(options))):
        read(rows(), **options)


def test_a_workbook_gives_its_first_sheet(tmp_path):
    book, values = openpyxl.Workbook(), DAILY[:100].mask(DAYS[:100].day == 9)
    for row in [["My station", 1620], [], ["Date", "Tx (°C)"]]:
        book.active.append(row)
    for time, value in values.items():
        book.active.append([time.to_pydatetime(), None if np.isnan(value) else value])
    book.create_sheet().append(["year", "other"])
    book.save(tmp_path / "station.xlsx")
    found = xeea.read_series(tmp_path / "station.xlsx")
    assert_is(found, values)
    assert found.units == "degC"
    with zipfile.ZipFile(tmp_path / "bad.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(xeea.InputError, match="export the sheet as CSV"):
        xeea.read_series(tmp_path / "bad.xlsx")


def test_compressed_text(tmp_path):
    packed = gzip.compress("\n".join(rows()).encode())
    (tmp_path / "a.csv.gz").write_bytes(packed)
    assert_is(xeea.read_series(tmp_path / "a.csv.gz"), ANNUAL)
    (tmp_path / "a.csv.gz").write_bytes(packed[:-9])
    with pytest.raises(xeea.InputError, match="damaged"):
        xeea.read_series(tmp_path / "a.csv.gz")
