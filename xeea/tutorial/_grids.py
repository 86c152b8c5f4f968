"""Simulated daily grids of records and models, whose response to warming is known."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.trends.yearly_covariates import smoothed

# Each file's relative path, and its text or its Dataset.
Files = Iterator[tuple[str, str | xr.Dataset]]

FIRST_YEAR, EVENT_YEAR = 1975, 2024
# The truth: degrees, or the log of a factor, for each degree of warming or unit of the driver.
HEAT_SLOPE, RAIN_SLOPE, NINO_SLOPE = 2.0, -0.2, -0.15
EVENT_NINO = 1.5
POLYGON = ((-4.0, 40.0), (-1.0, 38.5), (2.0, 40.5), (1.0, 43.0), (-3.5, 43.5), (-4.0, 40.0))

_CENTRE = -1.0, 41.0  # longitude and latitude
_HALF_WIDTH = 8.0  # degrees from the centre to a grid's edge, at least
_LONGEST_YEAR = 366
_NOTE = "Simulated data, not a real climate."
_CALENDARS = "standard", "noleap", "360_day"
_SPACINGS = 3.0, 4.0, 3.5, 2.8  # of the models' grids, in degrees


class _Units(NamedTuple):
    """Units of a file, with the factor and the offset that convert simulated values to them."""

    name: str
    factor: float = 1
    offset: float = 0


class _Variable(NamedTuple):
    """How a simulated variable is named in its files, and the two units that it may come in."""

    standard_name: str | None
    long_name: str
    everyday_units: _Units
    si_units: _Units


_VARIABLES = {
    "tasmax": _Variable(
        "air_temperature", "daily maximum temperature", _Units("degC"), _Units("K", offset=273.15)
    ),
    "pr": _Variable(
        None, "precipitation", _Units("mm/day"), _Units("kg m-2 s-1", factor=1 / 86400)
    ),
}


@dataclass(frozen=True)
class _Source:
    """A simulated observational record or climate model: its grid, calendar, units and bias."""

    name: str
    world: int  # a model's number; or 0 for the observed world, whose weather the records share
    last_year: int
    spacing: float
    calendar: str = "standard"
    in_si_units: bool = False
    from_0_to_360: bool = False
    north_first: bool = False
    bias: float = 0.0


@dataclass(frozen=True)
class SimulatedGrids:
    """Makes the files of a simulated study: two observational records and some climate models.

    The models are numbered from 1, and differ in all but their climate. The second record ends a
    year before the events, which are a summer's heatwave and an autumn's drought.
    """

    seed: int
    n_models: int
    last_year: int = EVENT_YEAR  # the last year of the models' runs
    wrong_season: Collection[int] = ()  # models whose seasonal cycle is half a year late
    wrong_pattern: Collection[int] = ()  # models whose map is mirrored

    def daily(self, variable: str) -> Files:
        """The path and contents of each source's daily file, for ``"tasmax"`` or ``"pr"``."""
        for source in self._sources():
            data = self._daily_dataset(source, variable)
            if source.world:
                yield _as_cmip_file(data, source, "day", "ssp245")
            else:
                yield f"observations/{variable}_{source.name}.nc", data.assign_attrs(comment=_NOTE)

    def warming(self) -> Files:
        """The files of global temperature: an observed series, and each model's monthly ``tas``."""
        yield "gmst.csv", _as_csv(self._gmst(0), "GMST (K)")
        for source in self._sources():
            if not source.world:
                continue
            gmst = self._gmst(source.world)
            spans = {"historical": gmst.loc[:2014]} if source.world % 2 else {}
            spans["ssp245"] = gmst.loc[2015:] if spans else gmst
            for experiment, part in spans.items():
                yield _as_cmip_file(
                    _global_monthly_tas(part, source.calendar), source, "Amon", experiment
                )

    def driver(self) -> Files:
        """The CSV files of a yearly El Niño index, ``nino``: the observed one and each model's."""
        yield "nino.csv", _as_csv(self._nino(0), "nino")
        for world in range(1, self.n_models + 1):
            yield f"models/nino_{model_name(world)}.csv", _as_csv(self._nino(world), "nino")

    def _sources(self) -> Iterator[_Source]:
        """The two observational records, and then the models, with varied grids and conventions."""
        yield _Source("Analysis", 0, EVENT_YEAR, 2.0)
        yield _Source("Reanalysis", 0, EVENT_YEAR - 1, 2.5, in_si_units=True, north_first=True)
        for world in range(1, self.n_models + 1):
            yield _Source(
                model_name(world),
                world,
                self.last_year,
                _SPACINGS[world % len(_SPACINGS)],
                _CALENDARS[world % len(_CALENDARS)],
                in_si_units=world % 5 != 2,
                from_0_to_360=world % 2 == 1,
                north_first=world % 7 in (3, 4),
                bias=self._rng(world, "bias").normal(),
            )

    def _rng(self, world: int, purpose: str) -> np.random.Generator:
        """A random generator that depends only on the seed, the world and the purpose."""
        return np.random.default_rng([self.seed, world, *purpose.encode()])

    def _years(self, world: int) -> Ints:
        """The years simulated in a model's world or, for world 0, in the observed one."""
        return np.arange(FIRST_YEAR, (self.last_year if world else EVENT_YEAR) + 1)

    def _gmst(self, world: int) -> pd.Series:
        """A world's global mean temperature anomaly by year: an exponential rise, with noise."""
        years, rng = self._years(world), self._rng(world, "gmst")
        rise = (rng.uniform(0.85, 1.25) if world else 1) * 1.4 * np.exp((years - EVENT_YEAR) / 38)
        return pd.Series((rise + rng.normal(0, 0.08, len(years))).round(3), years)

    def _nino(self, world: int) -> pd.Series:
        """A world's random El Niño index by year. The observed one is high in the events' year."""
        years = self._years(world)
        nino = pd.Series(self._rng(world, "nino").normal(size=len(years)).round(3), years)
        return nino if world else nino.where(years != EVENT_YEAR, EVENT_NINO)

    def _weather(self, world: int, variable: str) -> Floats:
        """A world's random daily weather, as the amplitudes of three patterns, on (year, day, 3).

        The patterns are a uniform anomaly over the region and two waves across it.
        """
        size = len(self._years(world)), _LONGEST_YEAR, 3
        weather = self._rng(world, variable).normal(size=size)
        autocorrelation = 0.7 if variable == "tasmax" else 0.3
        for day in range(1, _LONGEST_YEAR):
            weather[:, day] = (
                autocorrelation * weather[:, day - 1]
                + (1 - autocorrelation**2) ** 0.5 * weather[:, day]
            )
        if not world:  # the third most extreme year changes places with the event's
            summer, autumn = weather[:, 170:225, 0], weather[:, 274:, 0]
            spells = summer[:, :-2] + summer[:, 1:-1] + summer[:, 2:]
            mildness = (
                -spells.max(axis=1)
                if variable == "tasmax"
                else _rain_from_anomaly(autumn).sum(axis=1)
            )
            chosen = np.argsort(mildness)[2]
            weather[[chosen, -1]] = weather[[-1, chosen]]
        return weather

    def _daily_dataset(self, source: _Source, variable: str) -> xr.Dataset:
        """Simulate a source's daily values of a variable, on its own grid, calendar and units."""
        world = source.world
        years = np.arange(FIRST_YEAR, source.last_year + 1)
        lengths = _year_lengths(years, source.calendar)
        year = np.repeat(np.arange(len(years)), lengths)
        day = np.concatenate([np.arange(length) for length in lengths])
        lon, lat = _lon_and_lat(source)
        east, north = np.meshgrid((lon - _CENTRE[0] + 180) % 360 - 180, lat - _CENTRE[1])

        waves = np.stack([np.ones_like(east), 0.3 * np.sin(east / 5), 0.3 * np.sin(north / 5)], 1)
        weather = self._weather(world, variable)[year, day]
        weather += self._rng(world, source.name + variable).normal(0, 0.1, weather.shape)
        anomaly = np.einsum("tw,ywx->tyx", weather.astype("f4"), waves.astype("f4"))
        # 1 in the middle of July, and -1 in January.
        summer = np.cos(2 * np.pi * ((day + 0.5) / lengths[year] - 0.54))
        summer *= -1 if world in self.wrong_season else 1
        pattern = (
            _climate_pattern(-east, -north)
            if world in self.wrong_pattern
            else _climate_pattern(east, north)
        )
        gmst = self._gmst(world)
        warming = smoothed(gmst.index.to_numpy(), gmst.to_numpy(), 4)[year]
        if variable == "tasmax":
            usual = 21 + 1.5 * source.bias + 9 * summer + HEAT_SLOPE * warming
            values = 1.5 * anomaly + np.add.outer(usual, 3 * pattern, dtype="f4")
        else:
            drift = RAIN_SLOPE * warming + NINO_SLOPE * self._nino(world).to_numpy()[year]
            usual = 3 * (1 - 0.6 * summer) * np.exp(0.15 * source.bias + drift)
            values = _rain_from_anomaly(anomaly) * np.multiply.outer(
                usual, np.exp(-0.3 * pattern), dtype="f4"
            )

        standard_name, long_name, everyday_units, si_units = _VARIABLES[variable]
        units, factor, offset = si_units if source.in_si_units else everyday_units
        attrs = {"long_name": long_name, "units": units}
        attrs |= {"standard_name": standard_name} if standard_name else {}
        time = _time_coordinate(np.arange(len(day)) + 0.5, source.calendar)
        return _gridded_dataset(variable, values * factor + offset, attrs, time, lat, lon)


def model_name(number: int) -> str:
    """The name of the simulated model with this number, such as SIM-01."""
    return f"SIM-{number:02d}"


def _rain_from_anomaly(anomaly: Floats) -> Floats:
    """Turn a standard normal anomaly into relative rainfall, wet on about three days in five."""
    return np.maximum(anomaly + 0.3, 0)


def _climate_pattern(east: Floats, north: Floats) -> Floats:
    """The map of the mean climate, by degrees east and north of the centre; high is hot and dry.

    It rises to the south-east, and has a cool and wet upland north-west of the centre.
    """
    upland = np.exp(-((east + 2) ** 2 + (north - 2) ** 2) / 30)
    return np.asarray(0.06 * east - 0.15 * north - 0.6 * upland)


def _lon_and_lat(source: _Source) -> tuple[Floats, Floats]:
    """A source's longitudes and latitudes, as cut from a global grid of its spacing."""
    step = source.spacing
    lon, lat = (
        step
        * (np.arange((centre - _HALF_WIDTH) // step, np.ceil((centre + _HALF_WIDTH) / step)) + 0.5)
        for centre in _CENTRE
    )
    if source.from_0_to_360:
        lon = np.sort(lon % 360)
    if source.north_first:
        lat = lat[::-1]
    return lon, lat


def _year_lengths(years: Ints, calendar: str) -> Ints:
    """The number of days in each of the years, in this calendar."""
    leap = (years % 4 == 0) & (calendar == "standard")  # true from 1901 to 2099
    return np.asarray((360 if calendar == "360_day" else 365) + leap)


def _time_coordinate(days: Floats, calendar: str, first_year: int = FIRST_YEAR) -> xr.Variable:
    """A CF time coordinate of days since the start of ``first_year``.

    It stays undecoded, as a file holds it, which saves making an object for each date.
    """
    units = f"days since {first_year}-01-01"
    return xr.Variable(
        "time", days, {"standard_name": "time", "units": units, "calendar": calendar}
    )


def _gridded_dataset(
    name: str, values: Floats, attrs: dict[str, str], time: xr.Variable, lat: Floats, lon: Floats
) -> xr.Dataset:
    """A Dataset of one float32 variable on (time, lat, lon), with CF coordinates."""
    coords = {
        "time": time,
        "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
    }
    return xr.Dataset({name: (tuple(coords), values.astype("f4"), attrs)}, coords)


def _global_monthly_tas(gmst: pd.Series, calendar: str) -> xr.Dataset:
    """Monthly global maps of air temperature, whose mean by area follows ``gmst``.

    The poles warm most, so a mean without area weights is wrong.
    """
    lat, lon = np.arange(-75.0, 90, 30), np.arange(30.0, 360, 60)
    sine = np.sin(np.radians(lat))
    polar = sine**2 - np.average(sine**2, weights=np.cos(np.radians(lat)))
    lengths = _year_lengths(gmst.index.to_numpy(), calendar)
    middles = (np.arange(12) + 0.5) / 12
    days = (np.cumsum(lengths) - lengths)[:, None] + np.outer(lengths, middles)
    summer = np.tile(np.cos(2 * np.pi * (middles - 0.54)), len(gmst))
    zonal = (
        287 - 40 * polar + np.outer(gmst.repeat(12), 1 + 1.5 * polar) + np.outer(summer, 10 * sine)
    )
    values = zonal[..., None] + np.cos(np.radians(lon))
    attrs = {"standard_name": "air_temperature", "long_name": "air temperature", "units": "K"}
    return _gridded_dataset(
        "tas", values, attrs, _time_coordinate(days.ravel(), calendar, gmst.index[0]), lat, lon
    )


def _as_cmip_file(
    data: xr.Dataset, source: _Source, table: str, experiment: str
) -> tuple[str, xr.Dataset]:
    """The path of a model's file in CMIP's style, and its Dataset with CMIP's attributes."""
    keys = "variable_id", "table_id", "source_id", "experiment_id", "variant_label", "grid_label"
    parts = str(*data), table, source.name, experiment, "r1i1p1f1", "gn"
    attrs = dict(zip(keys, parts, strict=True)) | {"comment": _NOTE}
    return f"models/{'_'.join(parts)}.nc", data.assign_attrs(attrs)


def _as_csv(series: pd.Series, heading: str) -> str:
    """A yearly series as the text of a CSV file, with the columns year and ``heading``."""
    return str(series.rename(heading).rename_axis("year").to_csv())
