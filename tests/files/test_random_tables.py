"""A known series in random layouts is read exactly or refused; damage never gives a traceback."""

import os
import warnings

import numpy as np
import pandas as pd

import xeea

# More for a longer search, as in XEEA_TABLES=5000.
N_TABLES = int(os.environ.get("XEEA_TABLES", 200))
NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
METADATA = [
    ["Station 1620"],
    ["Made-up series, {first} to {last}"],
    ["latitude", "longitude", "elevation"],
    ["52.1", "5.18", "1900"],
    ["{first}", "{last}"],
    ["Created", "2020-01-05"],
    ["# base period 1961 1990"],
    ["Height:", "1850"],
    [""],
]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def known_series(rng, step):
    first = int(rng.integers(1850, 2000))
    if step == "year":
        time = np.arange(first, first + rng.integers(5, 60))
    else:
        size = rng.integers(*{"MS": (30, 200), "D": (400, 800)}[step])
        time = pd.date_range(f"{first}-{pick(rng, 1, 1, 4):02}", periods=size, freq=step)
    centre, spread = pick(rng, (0, 1), (12, 8), (80, 20), (-15, 5), (1500, 200))
    values = rng.normal(centre, spread, len(time)).round(pick(rng, 0, 1, 1, 2)) + 0.0
    return pd.Series(values, time).mask(rng.random(len(time)) < pick(rng, 0, 0.02, 0.15))


def long_table(rng, series, step):
    if step == "year":
        header, times = ["year"], [[str(year)] for year in series.index]
    else:
        forms = {
            "MS": [("date", "%Y-%m"), ("year|month", "%Y|%m"), ("year|month", "%Y|%b")],
            "D": [("date", "%Y%m%d"), ("date", "%d/%m/%Y"), ("year|month|day", "%Y|%m|%d")],
        }
        names, form = pick(rng, *forms[step], ("time", "%Y-%m-%d"))
        header, times = names.split("|"), [x.split("|") for x in series.index.strftime(form)]
    rows = [[*time, value] for time, value in zip(times, series, strict=True)]
    if rng.random() < 0.4:
        others = rng.normal(5, 1, len(rows)).round(1)
        return [*header, "x", "error"], [[*row, x] for row, x in zip(rows, others, strict=True)]
    return [*header, "x"], rows


def wide_table(rng, series, step):
    time = series.index
    if step == "D":
        table = series.groupby([time.year, time.month, time.day]).first().unstack()
        rows = [
            [str(y), str(m), *row] for (y, m), row in zip(table.index, table.values, strict=True)
        ]
        return ["year", "month", *map(str, table.columns)], rows
    table = series.groupby([time.year, time.month]).first().unstack().reindex(columns=range(1, 13))
    extras = {"ann": table.mean(axis=1), "spr": table[[3, 4, 5]].mean(axis=1)}
    extras = dict(list(extras.items())[: rng.integers(3)])
    table = table.assign(**extras).round(2)
    rows = [[str(year), *row] for year, row in zip(table.index, table.values, strict=True)]
    return ["year", *NAMES, *extras], rows


def random_file(rng):
    step = pick(rng, "year", "MS", "MS", "D")
    series = known_series(rng, step)
    wide = step != "year" and rng.random() < 0.6
    header, rows = (wide_table if wide else long_table)(rng, series, step)
    separator = pick(rng, ",", ";", "\t", " ", "right", "right", "left")
    gap, width = pick(rng, "", "", "NA", "-999.9", "***"), pick(rng, 8, 9, 12)
    comma = separator == ";" and rng.random() < 0.5

    def cell(value):
        if isinstance(value, str):
            return value
        return gap if np.isnan(value) else f"{value:g}".replace(".", "," if comma else ".")

    def line(cells):
        texts = list(map(cell, cells))
        if separator in ("right", "left"):
            pad = str.rjust if separator == "right" else str.ljust
            return texts[0].ljust(11) + "".join(pad(text, width) for text in texts[1:])
        return separator.join(texts)

    years = series.index if step == "year" else series.index.year
    notes = [METADATA[at] for at in rng.permutation(len(METADATA))[: rng.integers(4)]]
    lines = [line([x.format(first=years[0], last=years[-1]) for x in note]) for note in notes]
    # Without a header, two numbers above a table of two columns are a row by any reading.
    if rng.random() < 0.7 or (notes and len(header) < 4):
        lines.append(line(header))
    lines += [line(row).rstrip() if rng.random() < 0.5 else line(row) for row in rows]
    lines += pick(rng, [], [], ["Source: made up"], ["", "Values for 2020 are provisional"])
    return series, "\n".join(lines) + "\n"


def read(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xeea.AttributionWarning)
        try:
            return xeea.read_series(path)
        except xeea.InputError:
            return None


def test_a_series_is_read_exactly_or_refused(tmp_path):
    misread, n_read = [], 0
    for seed in range(N_TABLES):
        series, text = random_file(np.random.default_rng(seed))
        (tmp_path / "series.txt").write_text(text)
        found = read(tmp_path / "series.txt")
        if found is not None:
            n_read += 1
            if found.to_series().dropna().to_dict() != series.dropna().to_dict():
                misread.append(seed)
    assert misread == []
    assert n_read > 0.8 * N_TABLES


def damaged(rng, content):
    content = bytearray(content)
    for _ in range(pick(rng, 1, 1, 3, 20)):
        at = int(rng.integers(len(content) * pick(rng, 0.05, 1) + 1))
        junk = pick(
            rng, *b'" , ; \t - . # * 9 00 T \xff \0 1e999 : / ( [ ]'.split(b" "), b"\n", b" "
        )
        reach = pick(rng, 0, 1, 1, 7, 300, 10**6)
        content[at : at + reach] = pick(rng, junk, junk * 50, b"", content[at // 2 :][:40])
    return bytes(content)


def test_damage_gives_a_result_or_a_refusal(tmp_path):
    refused = []
    for seed in range(N_TABLES):
        rng = np.random.default_rng(seed)
        (tmp_path / "series.txt").write_bytes(damaged(rng, random_file(rng)[1].encode()))
        refused.append(read(tmp_path / "series.txt") is None)
    assert 0.1 < np.mean(refused) < 0.9
