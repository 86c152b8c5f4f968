"""``DataArray.eea``: turning a record into samples."""

from collections.abc import Hashable, Sequence

import xarray as xr

from xeea._settings.call_settings import Settings
from xeea._time.blocks import block_days
from xeea._time.index import Index


class Preparing:
    """Methods for turning a record into samples."""

    _data: xr.DataArray

    def block_maxima(
        self,
        days: int | str = 7,
        *,
        season: str | Sequence[int] | None = None,
        average_days: int | None = None,
        sum_days: int | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """The maximum of each block of days within a season.

        Blocks start on each season's first day. A remainder of at least half a block is a block,
        and a shorter one joins the last. Seasons that the record cuts short are dropped, and
        listed in the attribute ``dropped_seasons``. A block that lacks more than a fifth of its
        steps is NaN. One that holds an infinity or an undeclared fill value is infinite, which the
        later steps treat as missing and flag.

        Parameters
        ----------
        days
            The length of a block in calendar days, or ``"season"`` for one block a season.
        season
            Month initials such as ``"DJF"``, or month numbers. By default, the months that the
            record holds.
        average_days
            First take a centred running mean of this many daily means, as in TX3x or a 5-day
            rainfall. 1 makes hourly and daily data comparable. A window with a missing day is
            missing, and an even one reaches a day further back than forward.
        sum_days
            As ``average_days``, but a total, as Rx5day is published. A rate becomes an amount, as
            in `season_total`.

        Examples
        --------
        >>> import xeea
        >>> daily = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=2, daily=True).factual
        >>> daily.eea.block_maxima(days=7, season="DJF").sizes["time"]
        390
        """
        from xeea._steps.block_maxima import block_maxima

        index = Index("extreme", season, block_days(days), average_days, sum_days)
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
        """The minimum of each block, as in `block_maxima`. Follow it with ``tail="lower"``."""
        from xeea._steps.block_maxima import block_maxima

        index = Index("extreme", season, block_days(days), average_days, sum_days)
        return block_maxima(self._data, index, Settings(time_dim=time_dim), maxima=False)

    def season_mean(
        self,
        season: str | Sequence[int] | None = None,
        *,
        months: int | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """Each year's mean over a season, from monthly, daily or finer data.

        Months weigh by their days. A mean of amounts, such as rain in mm, is per day. Each value
        is stamped with its season's last day, and so belongs to the year in which that ends.

        A season is NaN if one of its months lacks more than a tenth of its steps. Rain, like
        anything else that adds up, needs every step, as in `season_total`. Cut-short seasons and
        invalid values are treated as in `block_maxima`.

        Parameters
        ----------
        season
            Month initials such as ``"DJF"``, or month numbers. By default, the months that the
            record holds.
        months
            Take so many months that end with the season, such as 24 for a drought of two years.
            Beyond 12, the values of successive years overlap, and are not independent.

        Examples
        --------
        >>> import xeea
        >>> daily = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=2, daily=True).factual
        >>> daily.eea.season_mean("DJF").sizes["time"]
        30
        """
        from xeea._steps.season_mean_and_total import season_statistic

        index = Index("mean", season, months=months)
        return season_statistic(self._data, index, Settings(time_dim=time_dim))

    def season_total(
        self,
        season: str | Sequence[int] | None = None,
        *,
        months: int | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """Each year's total over a season. The arguments and stamps are those of `season_mean`.

        Amounts are summed. A rate becomes an amount: rain in kg m-2 s-1 or mm/day gives mm, and a
        discharge gives m3. What does not add up, such as a temperature, is refused.

        A season that lacks any step, whether absent or NaN, is NaN, so that a gap never passes for
        a dry spell.
        """
        from xeea._steps.season_mean_and_total import season_statistic

        index = Index("total", season, months=months)
        return season_statistic(self._data, index, Settings(time_dim=time_dim))
