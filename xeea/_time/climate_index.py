"""The definition of a climate index, as the command and the study file state it."""

from dataclasses import dataclass

from xeea._errors import InputError
from xeea._settings.validation import require_whole_number
from xeea._time.blocks import SeasonArgument, months_ending_with, parse_season, validate_block_days

STATISTICS = ("extreme", "mean", "total")
_LONGEST_WINDOW = 366  # in days
_MOST_MONTHS = 120


@dataclass(frozen=True)
class ClimateIndex:
    """Which climate index to form from a record: block extremes, or seasonal means or totals."""

    statistic: str = "extreme"
    season: SeasonArgument = None
    # The length of a block. 0 keeps the time steps as they are. None takes each whole season of
    # daily data, and keeps coarser steps.
    days: int | str | None = None
    average_days: int | None = None  # of a running mean
    sum_days: int | None = None  # of a running total
    months: int | None = None  # that a mean or a total covers, back from the season's end
    keeps_annual_values: bool = False  # whatever ``days`` is, since that is only a default

    def __post_init__(self) -> None:
        if self.statistic not in STATISTICS:
            raise InputError(
                f"statistic is {self.statistic!r}. Choose from: {', '.join(STATISTICS)}."
            )
        parse_season(self.season)
        if self.days not in (None, 0):
            validate_block_days(self.days)
        limits = {
            "average_days": _LONGEST_WINDOW,
            "sum_days": _LONGEST_WINDOW,
            "months": _MOST_MONTHS,
        }
        for name, limit in limits.items():
            value = getattr(self, name)
            if value is not None and require_whole_number(name, value, least=1) > limit:
                raise InputError(f"{name} is {value}. Choose at most {limit}.")
        self._check_combination()

    def _check_combination(self) -> None:
        """Refuse options that contradict one another or do not suit the statistic."""
        window_option = "sum_days" if self.sum_days else "average_days"
        if self.average_days and self.sum_days:
            raise InputError("average_days and sum_days are both given. Choose a mean or a total.")
        if self.statistic != "extreme":
            if self.window or self.days not in (None, "season"):
                raise InputError(
                    f"{window_option if self.window else 'a block length'} belongs to extremes, "
                    f"and the statistic is the season's {self.statistic}. Leave one of them out."
                )
        elif self.months:
            raise InputError(
                "months belongs to a season's mean or total. Set the statistic to 'mean' or "
                "'total', or leave months out."
            )
        elif self.window and self.days == 0:
            raise InputError(
                f"{window_option} needs blocks. Give blocks of 1 day to keep every day."
            )

    @property
    def window(self) -> int | None:
        """The days of the running mean or total, if there is one."""
        days = self.average_days or self.sum_days
        return int(days) if days else None

    @property
    def season_to_read(self) -> SeasonArgument:
        """The months that must be read from the files to form the index; None for all."""
        season = parse_season(self.season)
        if season is None or self.months is None:
            return self.season
        return months_ending_with(season[-1], self.months) if self.months < 12 else None

    @property
    def margin_days(self) -> int:
        """The days that a running mean or total needs on each side of the season."""
        return (self.window or 0) // 2
