"""``DataArray.eea``: turning a record into samples."""

from collections.abc import Hashable, Sequence

import xarray as xr

from xeea._input.settings import Settings


class Preparing:
    """Methods for turning a record into samples."""

    _data: xr.DataArray

    def block_maxima(
        self,
        days: int | str = 7,
        *,
        season: str | Sequence[int] | None = None,
        average_days: int | None = None,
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

        Examples
        --------
        >>> import xeea
        >>> daily = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=2, daily=True).factual
        >>> daily.eea.block_maxima(days=7, season="DJF").sizes["time"]
        390
        """
        from xeea._steps.block_maxima import block_maxima

        return block_maxima(
            self._data, days, season, average_days, Settings.among(locals()), maxima=True
        )

    def block_minima(
        self,
        days: int | str = 7,
        *,
        season: str | Sequence[int] | None = None,
        average_days: int | None = None,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """The minimum of each block, as in `block_maxima`. Follow it with ``tail="lower"``."""
        from xeea._steps.block_maxima import block_maxima

        return block_maxima(
            self._data, days, season, average_days, Settings.among(locals()), maxima=False
        )
