"""The quick ways between cftime's dates and numbers, against cftime's own."""

import cftime
import numpy as np
import pytest

from xeea._time import cftime_arrays

CALENDARS = ("standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day")


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize(
    ("units", "step"),
    [
        ("days since 1899-11-30 06:00", 0.875),
        ("hours since 1581-01-01", 21),
        ("seconds since 1999-12-30 23:59:59", 40_001),
        ("days since 0001-01-01", 1 / 3),
    ],
)
def test_dates_and_their_readings_are_those_of_cftime(calendar, units, step):
    numbers = np.random.default_rng(0).permutation(np.arange(2400) // 2) * step
    found, wanted = (
        f(numbers, units, calendar) for f in (cftime_arrays.decode_time_numbers, cftime.num2date)
    )
    assert list(map(repr, found)) == list(map(repr, wanted))
    for stamps in (found, np.sort(found)):
        assert cftime_arrays.date_fields(stamps).ordinal.tolist() == [x.toordinal() for x in stamps]


def test_readings_follow_an_array_that_changes_and_go_with_it():
    stamps = cftime.num2date(np.arange(5), "days since 2000-01-01", "noleap")
    first = cftime_arrays.date_fields(stamps)
    assert cftime_arrays.date_fields(stamps.copy()) is first
    stamps[2] = cftime.DatetimeNoLeap(2000, 1, 9)
    assert cftime_arrays.date_fields(stamps).day.tolist() == [1, 2, 9, 4, 5]
    del stamps
    assert all(known is not first for _, known in cftime_arrays._CACHE.values())
