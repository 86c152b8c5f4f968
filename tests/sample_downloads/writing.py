"""Known series, and the ways of writing them that downloads share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

DAYS = pd.date_range("1999-01-01", "2001-12-31")
HOURS = pd.date_range("1999-12-30", periods=96, freq="h")
MONTHS = pd.date_range("1991-01-01", "2000-12-01", freq="MS")
NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
RANDOM = np.random.default_rng(0)


def heat(time):
    cycle = 11 - 7 * np.cos(2 * np.pi * (time.day_of_year - 15) / 365)
    return pd.Series(cycle + RANDOM.normal(0, 3, len(time)), time).round(1)


def with_gaps(series):
    return series.mask(np.arange(len(series)) % 50 == 7)


HEAT, HOURLY, MONTHLY = (with_gaps(heat(time)) for time in (DAYS, HOURS, MONTHS))
RAIN = with_gaps(pd.Series(RANDOM.exponential(6, len(DAYS)) - 3, DAYS).clip(0).round(1))
INDEX = pd.Series(RANDOM.normal(0, 0.6, len(MONTHS)), MONTHS).round(2).mask(MONTHS > "2000-08")
ANNUAL = pd.Series(RANDOM.normal(0, 0.4, 30), range(1971, 2001)).round(2)
FAHRENHEIT, INCHES = (1.8 * HEAT + 32).round(), (RAIN / 25.4).round(2)


def rows(form, series, gap=np.nan, times=1):
    return [form.format(t=t, x=x) for t, x in (times * series).round(4).fillna(gap).items()]


def years(series, cell, gap, end="", start="{}", times=1):
    table = (times * series).fillna(gap).groupby(series.index.year)
    return [start.format(y) + "".join(map(cell.format, x)) + end.format(y) for y, x in table]


def months(series, start, cell, gap, times=1):
    table = (times * series).fillna(gap).resample("MS")
    return [start.format(t) + "".join(map(cell.format, [*x, *[gap] * 3][:31])) for t, x in table]


def swap(lines, old, new):
    return [line.replace(old, new) for line in lines]


@dataclass
class Download:
    format: str
    lines: list
    right: pd.Series
    units: str | None
    column: str | int | None = None
