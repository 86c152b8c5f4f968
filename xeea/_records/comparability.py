"""Refuse files, members or worlds whose samples mean different things."""

import calendar
import math
from typing import Literal

from xeea._errors import InputError
from xeea._records.sample_description import (
    SampleDescription,
)
from xeea._runs.member_labels import normalised_name
from xeea._time.time_step import describe_step
from xeea._warnings import warn

Relation = Literal["files", "members", "worlds"]


def check_alike(
    first: SampleDescription, second: SampleDescription, names: tuple[str, str], relation: Relation
) -> None:
    """Refuse to join files, pool members or compare worlds whose samples mean different things."""

    def sides(one: object, other: object) -> str:
        return f"{one} in {names[0]} and {other} in {names[1]}"

    def differ(part: str) -> bool:
        one, other = getattr(first, part), getattr(second, part)
        return None not in (one, other) and normalised_name(one) != normalised_name(other)

    if differ("block_statistic") and (first.is_seasonal or second.is_seasonal):
        kinds = (
            f"seasonal {x.block_statistic}s" if x.is_seasonal else f"block {x.block_statistic}"
            for x in (first, second)
        )
        raise InputError(
            f"the {relation} hold different indices: {sides(*kinds)}. Apply the same one to both."
        )
    if differ("block_statistic"):
        raise InputError(
            f"the {relation} hold block {sides(first.block_statistic, second.block_statistic)}. "
            "Apply the same one to both."
        )
    if differ("block_length"):
        raise InputError(
            f"the {relation} have different time steps: block_days is "
            f"{sides(first.block_days, second.block_days)}. Give both the same days."
        )
    if (first.sum_days and second.average_days) or (first.average_days and second.sum_days):
        kinds = ("sum_days" if x.sum_days else "average_days" for x in (first, second))
        raise InputError(
            f"the {relation} hold different indices, made with {sides(*kinds)}. Use one in both."
        )
    # One stamp a year does not show how long a season is.
    whole_seasons = first.block_length == second.block_length == math.inf
    if whole_seasons and any(map(differ, ("season", "season_first_month", "season_months"))):
        raise InputError(
            f"the {relation} cover different seasons: the season is "
            f"{sides(_season_text(first), _season_text(second))}. Give both the same."
        )
    both_blocks = first.block_statistic and second.block_statistic
    if both_blocks or not (first.block_statistic or second.block_statistic):
        _check_source(first, second, names, relation)
    if relation == "worlds":
        if differ("cell_method") and {first.cell_method, second.cell_method} - {"mean", "point"}:
            warn(
                f"by cell_methods, each step is a {sides(first.cell_method, second.cell_method)}. "
                "Check that both hold the same quantity."
            )
        return
    for part in ("model", "driving_model"):
        if differ(part):
            raise InputError(
                f"the {part.replace('_', ' ')} is "
                f"{sides(getattr(first, part), getattr(second, part))}. Models are not members of "
                "one ensemble: attribute each on its own."
            )
    # Experiments are not compared in pairs: `check_one_run` needs them all.
    for part in ("variable", "cell_method", "season"):
        if differ(part):
            label = "time method in cell_methods" if part == "cell_method" else part
            raise InputError(
                f"the {label} is {sides(getattr(first, part), getattr(second, part))}. Give each "
                "world files of one kind: narrow the pattern, or list the files."
            )


def _season_text(one: SampleDescription) -> str:
    text = str(one.season)
    if len(text) == 1 and one.season_first_month:
        text = calendar.month_name[one.season_first_month]
    return text + f" with months={one.season_months}" * ((one.season_months or 0) > 12)


def _check_source(
    first: SampleDescription, second: SampleDescription, names: tuple[str, str], relation: Relation
) -> None:
    if first.duration is None or second.duration is None:
        return
    # Months vary in length, but a number of days to average over does not.
    leeway = 0.0 if first.window and second.window else 0.1
    if abs(math.log(first.duration / second.duration)) > leeway:
        longest = max(first.duration, second.duration)
        if first.sum_days or second.sum_days:
            mend = f"Give block_maxima the same sum_days in both, such as {longest:g}"
        elif first.average_days or second.average_days:
            mend = f"Give block_maxima the same average_days in both, such as {longest:g}"
        elif longest > 1.01:
            mend = "Apply the same block_maxima to both"
        elif {first.cell_method, second.cell_method} & {"maximum", "minimum"}:
            mend = "Take the daily extremes of the finer one first, with resample(time='D')"
        elif relation == "files":
            mend = "Resample the finer ones to the coarser step first"
        else:
            mend = "Take daily means of both: block_maxima(average_days=1), or --average-days 1"
        raise InputError(
            f"the {relation} have different time steps: a value stands for "
            f"{describe_step(first.duration)} in {names[0]} and {describe_step(second.duration)} "
            f"in {names[1]}, and shorter ones are more extreme. {mend}."
        )
    if first.day_share and second.day_share and abs(first.day_share - second.day_share) > 0.02:
        raise InputError(
            f"the {relation} cover different hours: {24 * first.day_share:.3g} of each day in "
            f"{names[0]} and {24 * second.day_share:.3g} in {names[1]}. Select the same in both."
        )
