"""Text series: every way of writing one gives the same values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xeea
from xeea._files.text.encodings_and_workbooks import MAX_TEXT_BYTES

VALUES = np.array([1.5, -2.25, np.nan, 1034.75, 0.0, 7.0] * 4)
YEARS = np.arange(1981, 2005)
DAYS = pd.date_range("2019-12-20", periods=24)


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "series.csv").write_bytes(text.encode(encoding))
        return xeea.read_series(tmp_path / "series.csv", **options)

    return run


def table(times, row="{},{}", gap="NA", number="{}".format):
    cells = (gap if np.isnan(value) else number(value) for value in VALUES)
    return "".join(row.format(*pair) + "\n" for pair in zip(times, cells, strict=True))


def comma(value):
    return str(value).replace(".", ",")


ANNUAL = {
    "no header": table(YEARS),
    "notes": "My station, since 1981\n% a comment\n\nyear,value\n"
    + table(YEARS)
    + "\nMean,4\n1981 was wet, they say",
    "semicolons": "Jahr;Wert\n" + table(YEARS, "{};{}", number=comma),
    "grouped": table(
        YEARS, "{};{}", number=lambda x: f"{x:,}".translate(str.maketrans(",.", ".,"))
    ),
    "quoted commas": table(YEARS, '"{}","{}"', number=comma),
    "quoted groups": table(YEARS, '{},"{}"', number="{:,}".format),
    "tabs": table(YEARS, "{}\t{}", gap=""),
    "spaces": "# year value\n" + table(YEARS, "  {}    {}  # checked", gap="***"),
    "codes": table(YEARS, gap="-999.9"),
    "declared code": "missing value: 999.9\n" + table(YEARS, gap="999.9"),
    "R": '"","year","x"\n' + table([f'"{i + 1}",{year}' for i, year in enumerate(YEARS)]),
    "value first": "rain,year\n" + table(YEARS, "{1},{0}"),
    "repeated header": "year,x\n" + table(YEARS).replace("1990,", "\nyear,x\n,\n1990,"),
    "descending": "".join(reversed(table(YEARS).splitlines(keepends=True))),
    "dated": table([f"{year}-07-0{1 + year % 9}" for year in YEARS]),
    "middle of the year": table(YEARS + 0.5),
    "winters": "year,x\n" + table([f"{year - 1}/{year % 100:02}" for year in YEARS]),
    "a remark within": table(YEARS).replace("1990,", "moved in 1990\n1990,"),
    "minus signs": table(YEARS).replace("-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("name", ANNUAL)
def test_annual_forms(read, name):
    found = read(ANNUAL[name])
    xr.testing.assert_equal(found, xr.DataArray(VALUES, {"year": YEARS}))
    assert found.year.dtype.kind == "i"


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("date,x", "%Y-%m-%d"),
        ("", "%Y%m%d"),
        ("", "%d/%m/%Y"),
        ("", "%m/%d/%Y"),
        ("", "%d.%m.%Y"),
        ("", "%d-%b-%Y"),
        ("", '"%B %d, %Y"'),
        ("", "%Y-%m-%dT00:00:00Z"),
        ("", "%Y,%m,%d"),
        ("day,month,year,x", "%d,%m,%Y"),
        ("year,doy,x", "%Y,%j"),
        ("station,date,x", "Zürich,%Y-%m-%d"),
    ],
)
def test_daily_forms(read, header, form):
    found = read(f"{header}\n{table(DAYS.strftime(form))}")
    np.testing.assert_array_equal(found, VALUES)
    np.testing.assert_array_equal(found.time, DAYS)


def test_monthly_forms(read):
    months = pd.date_range("1990-01", periods=24, freq="MS")
    rows = "".join(
        f"{1990 + i} {' '.join(map(str, x))}\n" for i, x in enumerate(VALUES.reshape(2, 12))
    )
    names = "Year " + " ".join(months.strftime("%b")[:12])
    forms = [table(months.strftime(form)) for form in ("%Y-%m", "%Y,%m", "%b %Y", "%Y%m")]
    for text in (
        *forms,
        table((1990 + (np.arange(24) + 0.5) / 12).round(3)),
        rows,
        f"{names}\n{rows}",
        f" 1990 1991\n{rows}  -99.99\n",
    ):
        found = read(text)
        np.testing.assert_array_equal(found, VALUES)
        np.testing.assert_array_equal(found.time, months)
    np.testing.assert_array_equal(read(f"{names}\n{rows}", column="feb"), VALUES[[1, 13]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    found = read(f"Année,Été (0.01 °C)\n{table(YEARS)}".replace("\n", end), encoding)
    np.testing.assert_allclose(found, VALUES / 100)
    assert (found.name, found.units) == ("Été", "degC")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("01/02/2020,1\n01/03/2020,2\n", "line 1 .*could be either"),
        ("d,x\n13/02/85,1\n14/02/85,2\n", "line 2 .*no century"),
        ("year,x\n85,1\n86,2\n", "line 2 .*no century"),
        ("1990,1.5\n1991,2.5\n1992,2.5\n1991,3.5\n", "line 4 repeats 1991, from line 2"),
        ("2020-02-28,1\n2020-02-30,2\n", "line 2 .*not a date"),
        ("year,x,s\n1990,about 3,a\n1991,2,a\n1992,2,a\n", "line 2 .*not a number"),
        ("year,x\n1990,1,5\n1991,2,5\n", "line 2 has 3 cells"),
        ("1990 1 5\n1991 2\n1992 3 4\n1993 1 1\n", "line 2 has 2 cells"),
        ('1990,"1,500"\n1991,"2,250"\n', "decimals or thousands"),
        ("year,x\n1990,1\n1991,2\n1992*,3\n", "line 4 .*not a year"),
        ("", "no rows"),
        ("PK\0\1\2\0zip", "archive"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, says):
    with pytest.raises(xeea.InputError, match=says):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Station,De Bilt\nID,1620\nCreated,2020-01-05\nyear,tx\n1990,1500\n1991,1620\n",
        "Station,De Bilt,\nStart,1990,\n,,\nyear,tx,\n1990,1500,\n1991,1620,\nMean,1560,\n",
    ],
)
def test_settings_that_look_like_years_are_not_rows(read, text):
    assert read(text).to_series().to_dict() == {1990: 1500, 1991: 1620}


def test_several_columns(read):
    text = "year,a,b (mm)\n1990,3,5\n1991,2,4\n"
    with pytest.warns(xeea.AttributionWarning, match="first was read: 'a'"):
        assert read(text).values.tolist() == [3, 2]
    assert read(text, column="b").values.tolist() == read(text, column=2).values.tolist() == [5, 4]
    with pytest.raises(xeea.InputError, match="'a', 'b"):
        read(text, column="c")


def test_suspect_values_are_missing(read):
    head = "17-21 TX   : maximum temperature in 0.1 &#176;C\n SOUID,    DATE,   TX, Q_TX\n"
    found = read(head + "7,19010101,  -31,    0\n7,19010102,  500,    1\n7,19010103,-9999,    9\n")
    np.testing.assert_array_equal(found, [-3.1, np.nan, np.nan])


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(xeea.InputError, match="limit of 50 MB"):
        xeea.read_series(tmp_path / "huge.csv")


def test_real_files_in_their_true_units(data_dir):
    text, csv = (xeea.read_series(data_dir / "series" / f"GLB.Ts+dSST.{x}") for x in ("txt", "csv"))
    assert (
        text.units
        == csv.units
        == xeea.read_series(data_dir / "amazon" / "gmst.dat").units
        == "degC"
    )
    assert text.sel(time="2024-02-01") == 1.44
    assert abs(text - csv).max() < 0.1
    stored = xeea.read_series(next((data_dir / "paris").glob("GMST*")))
    assert abs(text.groupby("time.year").mean() - stored).max() < 0.05
    rain = xeea.read_series(data_dir / "debilt" / "RR_STAID000162.txt")
    assert (rain.units, int(rain.isnull().sum())) == ("mm", 30)
    assert 750 < 365.25 * rain.mean() < 850
