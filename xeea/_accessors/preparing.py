"""``DataArray.eea``: regridding, and reducing to block extremes, or seasonal means or totals."""

from collections.abc import Hashable, Sequence

import xarray as xr

from xeea._settings.call_settings import Settings
from xeea._time.blocks import validate_block_days
from xeea._time.climate_index import ClimateIndex


class PreparationMethods:
    """The methods of ``DataArray.eea`` that regrid, and form block extremes, means and totals."""

    _data: xr.DataArray

    def regrid(self, like: xr.DataArray | xr.Dataset | float) -> xr.DataArray:
        """Average onto another grid conservatively: each cell by the area that it shares.

        A cell is NaN at a step if the data's grid, or its values at that step, cover less than half
        of it. A cell that takes in an infinity or an undeclared fill value is infinite, as in
        `block_maxima`. True and False become the share that is true. Labels, flags, directions and
        the layers of a result are refused. A warning says if the new grid is finer than the data.

        Regrid before `block_maxima`: a mean of maxima is not the maximum of a mean.

        Parameters
        ----------
        like
            An array, Dataset or result whose grid to take, of any kind that `area_average` knows.
            A Dataset's cell bounds are loaded and used.

            Or the size in degrees of a regular grid's cells. These lie on one lattice for the whole
            globe, which is cut to the rows and columns in which the data cover half of a cell. The
            result's size then depends on the coordinates, so these are loaded; the data stay lazy.

        Examples
        --------
        >>> import xeea
        >>> rain = xeea.tutorial.simulated_pair().factual
        >>> rain.eea.regrid(10).lat.values.tolist()
        [35.0, 45.0, 55.0]
        """
        from xeea._steps.regrid import regrid

        return regrid(self._data, like)

    def block_maxima(
        self,
        days: int | str = 7,
        *,
        season: str | Sequence[int] | None = None,
        average_days: int | None = None,
        sum_days: int | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """Take the maximum of each block of days within a season, such as each winter week.

        Blocks start on each season's first day. Days left over at a season's end form a block of
        their own if they fill at least half of one, and otherwise join the last block. Seasons that
        the record covers only in part are dropped, and listed in the attribute ``dropped_seasons``.
        A block that lacks more than a fifth of its time steps is NaN. A block that holds an
        infinity or an undeclared fill value is infinite, which xeea's other methods treat as
        missing and flag.

        Parameters
        ----------
        days
            The length of a block in calendar days, or ``"season"`` for one block a season.
        season
            Month initials such as ``"DJF"``, or month numbers. By default, the months that the
            record holds.
        average_days
            First take a centred running mean of this many daily means, as in TX3x or a 5-day
            rainfall. 1 takes plain daily means, which makes hourly and daily data comparable. A
            window with a missing day is missing, and a window of even length reaches a day further
            back than forward.
        sum_days
            Like ``average_days``, but take a running total, as in the index Rx5day. A rate becomes
            an amount, as in `season_total`.

        Examples
        --------
        >>> import xeea
        >>> daily = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=2, daily=True).factual
        >>> daily.eea.block_maxima(days=7, season="DJF").sizes["time"]
        390
        """
        from xeea._steps.block_maxima import block_maxima

        index = ClimateIndex("extreme", season, validate_block_days(days), average_days, sum_days)
        return block_maxima(self._data, index, Settings(time_dim=time_dim), maxima=True)

    def block_minima(
        self,
        days: int | str = 7,
        *,
        season: str | Sequence[int] | None = None,
        average_days: int | None = None,
        sum_days: int | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """Take the minimum of each block of days within a season, such as each winter week.

        The arguments and the rules are those of `block_maxima`. Pass ``tail="lower"`` to the
        methods that analyse the minima.
        """
        from xeea._steps.block_maxima import block_maxima

        index = ClimateIndex("extreme", season, validate_block_days(days), average_days, sum_days)
        return block_maxima(self._data, index, Settings(time_dim=time_dim), maxima=False)

    def season_mean(
        self,
        season: str | Sequence[int] | None = None,
        *,
        months: int | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """Average each year's season to one value, from monthly, daily or finer data.

        Months are weighted by their number of days. A mean of amounts, such as rain in mm, is per
        day. Each value is dated on its season's last day, and so belongs to the year in which the
        season ends.

        A season is NaN if one of its months lacks more than a tenth of its time steps. Rain, like
        anything else that accumulates, needs every step, as in `season_total`. Invalid values, and
        seasons that the record covers only in part, are treated as in `block_maxima`.

        Parameters
        ----------
        season
            Month initials such as ``"DJF"``, or month numbers. By default, the months that the
            record holds.
        months
            Average this many months, ending with the season's last, such as 24 for a drought of two
            years. Beyond 12, the values of successive years overlap, and are not independent.

        Examples
        --------
        >>> import xeea
        >>> daily = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=2, daily=True).factual
        >>> daily.eea.season_mean("DJF").sizes["time"]
        30
        """
        from xeea._steps.season_mean_and_total import season_statistic

        index = ClimateIndex("mean", season, months=months)
        return season_statistic(self._data, index, Settings(time_dim=time_dim))

    def season_total(
        self,
        season: str | Sequence[int] | None = None,
        *,
        months: int | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """Add up each year's season to one value, such as a winter's total rainfall.

        Amounts are summed. A rate becomes an amount: rain in kg m-2 s-1 or mm/day gives mm, and a
        discharge gives m3. A quantity that does not accumulate, such as temperature, is refused.

        A season that lacks any time step, whether absent or NaN, is NaN, so that a gap never passes
        for a dry spell. The arguments and the dates of the result are those of `season_mean`.
        """
        from xeea._steps.season_mean_and_total import season_statistic

        index = ClimateIndex("total", season, months=months)
        return season_statistic(self._data, index, Settings(time_dim=time_dim))
