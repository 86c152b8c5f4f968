"""Tables as national services write them: their encodings, their headers and their empty rows."""

import numpy as np
import pandas as pd
import pytest

import xeea

DAYS = pd.date_range("2001-01-01", periods=40)
HEAT = (20 + 5 * np.sin(np.arange(40))).round(1)


@pytest.fixture
def read(tmp_path):
    def run(header, row, column=None, encoding="utf-8", between=(), below=()):
        rows = [row.format(t=t, x=x, low=round(x - 9, 1)) for t, x in zip(DAYS, HEAT, strict=True)]
        text = "\r\n".join([*header, *rows[:20], *between, *rows[20:], *below])
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        series = xeea.read_series(tmp_path / "a.csv", column)
        np.testing.assert_array_equal(series.time, DAYS)
        np.testing.assert_array_equal(series, HEAT)
        return series

    return run


@pytest.mark.parametrize(
    ("date", "name", "units", "encodings"),
    [
        ("年月日", "最高気温", "℃", "cp932 euc_jp"),
        ("日期", "最高气温", "℃", "gbk"),
        ("日期", "氣溫", "℃", "big5"),
        ("일시", "최고기온", "°C", "cp949"),
        ("Дата", "Температура", "°C", "cp1251 koi8-r cp866"),
        ("Ημερομηνία", "Θερμοκρασία", "°C", "cp1253 iso8859-7"),
        ("Datum", "Průměrná teplota vzduchu", "°C", "cp1250 iso8859-2 cp852"),
        ("Tarih", "Sıcaklık", "°C", "cp1254"),
        ("วันที่", "อุณหภูมิ", "degC", "cp874"),
        ("Date", "Température", "°C", "cp1252 cp850 mac_roman"),
    ],
)
def test_national_encodings_keep_names_and_units(read, date, name, units, encodings):
    for encoding in encodings.split():
        series = read([f"{date},{name}({units})"], "{t:%F},{x}", encoding=encoding)
        assert (series.name, series.units) == (name, "degC")


@pytest.mark.parametrize(("name", "encoding"), [("あつさ", "cp932"), ("Жара", "cp1251")])
def test_the_column_shows_an_encoding_that_no_known_word_does(read, name, encoding):
    assert read([f"date,low,{name}"], "{t:%F},{low},{x}", name, encoding).name == name
    with pytest.warns(xeea.AttributionWarning, match="may be garbled"):
        read([f"date,{name}"], "{t:%F},{x}", None, encoding)


def test_a_stray_byte_does_not_garble_utf8(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"# \xff\n" + "年,気温\n1990,1.5\n1991,2.5".encode())
    assert xeea.read_series(tmp_path / "a.csv").name == "気温"


def test_dates_with_their_characters(read):
    read(["日付,気温"], "{t.year}年{t.month}月{t.day}日,{x}")
    read(["年,月,日,湿度（％）"], "{t:%Y,%m,%d},{x}", "湿度（％）", "cp932")


JMA = [
    "ダウンロードした時刻：2020/01/05 12:00:00",
    "",
    ",東京,東京,東京,東京,東京,東京",
    "年月日,最低気温(℃),最低気温(℃),最低気温(℃),最高気温(℃),最高気温(℃),最高気温(℃)",
    ",,,,,,",
    ",,品質情報,均質番号,,品質情報,均質番号",
]


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        (JMA, "{t:%Y/%m/%d},{low},8,1,{x},8,1", ["最高気温(℃)", "最高気温", 4]),
        (["date,Tn (°C),,Tx (°C),", ",value,flag,value,flag"], "{t:%F},{low},1,{x},0", ["Tx"]),
        (["date,T (°C),T (°C)", ",min,max"], "{t:%F},{low},{x}", ["T max", "max"]),
        (["Tarih,Tn,Tn,Tx,Tx", ",v,flag,v,flag", ",°C,,°C,"], "{t:%F},{low},1,{x},0", ["Tx"]),
        (["date,Tx,Tx", ",flag,°C"], "{t:%F},1,{x}", ["Tx"]),
        ([",Hill,Town", "date,Tx (°C),Tx (°C)"], "{t:%F},{low},{x}", ["Town", "Town Tx"]),
        ([",Hill,,Town,", "date,Tx,Tn,Tx,Tn", ",°C,°C,°C,°C"], "{t:%F},1,2,{x},3", ["Town Tx"]),
        (["element,Tn,Tx (°C)", "site,A,A", "date,,"], "{t:%F},{low},{x}", ["Tx"]),
    ],
)
def test_a_header_of_several_rows(read, header, row, columns):
    for column in columns:
        assert read(header, row, column).units == "degC"


def test_flags_under_an_element_are_not_further_series(read):
    header = ["年月日,気温(℃),気温(℃),気温(℃)", ",,品質情報,均質番号"]
    read(header, "{t:%F},{x},{t.day},{t.month}", encoding="cp932")


def test_an_element_of_two_stations_is_refused_with_both_named(read):
    with pytest.raises(xeea.InputError, match=r"'Hill Tx'.*'Town Tx'"):
        read([",Hill,Town", "date,Tx,Tx"], "{t:%F},{low},{x}", "Tx")


@pytest.mark.parametrize("empty", ["", ",", '"",""'])
def test_many_empty_rows_anywhere(read, empty):
    rows = [empty] * 12_000
    header, row = ["Start,2001-01-01", "date,tx (degC)"], "{t:%F},{x}"
    assert read(header, row, below=rows).units == "degC"
    assert read([*rows, *header], row, between=rows).units == "degC"
    assert read(["2000-12-01,1", header[1], *rows], row).units == "degC"


def test_endless_notes_under_a_header_are_refused(read):
    header = ["2000-12-01,1", "date,tx", *["# a note"] * 10_000]
    with pytest.raises(xeea.InputError, match="skip_rows"):
        read(header, "{t:%F},{x}", below=[f"{year}-01-01,1" for year in range(2002, 2100)])
