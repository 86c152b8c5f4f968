"""Which index to form from a record, as the command and the study file state it."""

from dataclasses import dataclass

from xeea._errors import InputError
from xeea._settings.validation import whole_number
from xeea._time.blocks import Season, block_days, months_ending, parse_season

STATISTICS = ("extreme", "mean", "total")
_LONGEST_WINDOW = 366
_MOST_MONTHS = 120


@dataclass(frozen=True)
class Index:
    """Block extremes, or each season's mean or total."""

    statistic: str = "extreme"
    season: Season = None
    # Of a block. 0 keeps the steps. None takes a season of daily data, and keeps coarser steps.
    days: int | str | None = None
    average_days: int | None = None
    sum_days: int | None = None
    months: int | None = None

    def __post_init__(self) -> None:
        if self.statistic not in STATISTICS:
            raise InputError(
                f"statistic is {self.statistic!r}. Choose from: {', '.join(STATISTICS)}."
            )
        parse_season(self.season)
        if self.days not in (None, 0):
            block_days(self.days)
        most = {
            "average_days": _LONGEST_WINDOW,
            "sum_days": _LONGEST_WINDOW,
            "months": _MOST_MONTHS,
        }
        for name, limit in most.items():
            value = getattr(self, name)
            if value is not None and whole_number(name, value, least=1) > limit:
                raise InputError(f"{name} is {value}. Choose at most {limit}.")
        self._check_combination()

    def _check_combination(self) -> None:
        window = "sum_days" if self.sum_days else "average_days"
        if self.average_days and self.sum_days:
            raise InputError("average_days and sum_days are both given. Choose a mean or a total.")
        if self.statistic != "extreme":
            if self.window or self.days not in (None, "season"):
                raise InputError(
                    f"{window if self.window else 'a block length'} belongs to extremes, and the "
                    f"statistic is the season's {self.statistic}. Leave one of them out."
                )
        elif self.months:
            raise InputError(
                "months belongs to a season's mean or total. Set the statistic to 'mean' or "
                "'total', or leave months out."
            )
        elif self.window and self.days == 0:
            raise InputError(f"{window} needs blocks. Give blocks of 1 day to keep every day.")

    @property
    def window(self) -> int | None:
        """The days of the running mean or total, if there is one."""
        days = self.average_days or self.sum_days
        return int(days) if days else None

    @property
    def read_season(self) -> Season:
        """The months that must be read; None for all."""
        season = parse_season(self.season)
        if season is None or self.months is None:
            return self.season
        return months_ending(season[-1], self.months) if self.months < 12 else None

    @property
    def margin_days(self) -> int:
        """The days that must be read on each side of those months."""
        return (self.window or 0) // 2
