"""Refuse files, members or worlds whose samples mean different things."""

import calendar
import math
from typing import Literal

from xeea._errors import InputError
from xeea._records.sample_description import SampleDescription
from xeea._runs.member_labels import normalised_name
from xeea._time.time_step import describe_step
from xeea._warnings import warn

# What the two sets of samples in a comparison are, as messages name them.
Relation = Literal["files", "members", "worlds", "models"]


def check_comparable_samples(
    first: SampleDescription, second: SampleDescription, names: tuple[str, str], relation: Relation
) -> None:
    """Refuse to join files, pool members or compare worlds whose samples mean different things."""

    def sides(in_first: object, in_second: object) -> str:
        """Two differing values for a message, as in "3 in the first file and 5 in the second"."""
        return f"{in_first} in {names[0]} and {in_second} in {names[1]}"

    def differ(field: str) -> bool:
        """Whether both descriptions state a field, and state it differently."""
        in_first, in_second = getattr(first, field), getattr(second, field)
        return None not in (in_first, in_second) and normalised_name(in_first) != normalised_name(
            in_second
        )

    if differ("block_statistic") and (first.is_seasonal or second.is_seasonal):
        kinds = (
            f"seasonal {side.block_statistic}s"
            if side.is_seasonal
            else f"block {side.block_statistic}"
            for side in (first, second)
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
        kinds = ("sum_days" if side.sum_days else "average_days" for side in (first, second))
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
        _check_same_duration(first, second, names, relation)
    if relation != "worlds" and first.source_step and second.source_step:
        _check_same_doubt(first, second, names)
    if relation in ("worlds", "models"):
        if differ("cell_method") and {first.cell_method, second.cell_method} - {"mean", "point"}:
            warn(
                f"by cell_methods, each step is a {sides(first.cell_method, second.cell_method)}. "
                "Check that both hold the same quantity."
            )
        return
    for field in ("model", "driving_model"):
        if differ(field):
            raise InputError(
                f"the {field.replace('_', ' ')} is "
                f"{sides(getattr(first, field), getattr(second, field))}. Models are not members "
                "of one ensemble: attribute each on its own."
            )
    # Experiments are not compared in pairs: `check_one_run` needs them all.
    for field in ("variable", "cell_method", "season"):
        if differ(field):
            label = "time method in cell_methods" if field == "cell_method" else field
            raise InputError(
                f"the {label} is {sides(getattr(first, field), getattr(second, field))}. Give each "
                "world files of one kind: narrow the pattern, or list the files."
            )


def _check_same_doubt(
    first: SampleDescription, second: SampleDescription, names: tuple[str, str]
) -> None:
    """Refuse to join two sets of samples if only one has amounts over an unknown span of time.

    The other's labels would hide that doubt.
    """
    for name, side, other in ((names[0], first, second), (names[1], second, first)):
        if side.value.doubt and not other.value.doubt:
            raise InputError(f"it is not clear what a value of {name} is: {side.value.doubt}")


def _season_text(description: SampleDescription) -> str:
    """Name the season of some samples for a message, with its length if that is over a year."""
    text = str(description.season)
    if len(text) == 1 and description.season_first_month:
        text = calendar.month_name[description.season_first_month]
    if (description.season_months or 0) > 12:
        text += f" with months={description.season_months}"
    return text


def _check_same_duration(
    first: SampleDescription, second: SampleDescription, names: tuple[str, str], relation: Relation
) -> None:
    """Refuse two sets of samples that stand for different lengths of time or hours of the day."""
    if first.duration is None or second.duration is None:
        return
    # Months vary in length, but a number of days to average over does not.
    leeway = 0.0 if first.window and second.window else 0.1
    if abs(math.log(first.duration / second.duration)) > leeway:
        longest = max(first.duration, second.duration)
        if first.sum_days or second.sum_days:
            advice = f"Give block_maxima the same sum_days in both, such as {longest:g}"
        elif first.average_days or second.average_days:
            advice = f"Give block_maxima the same average_days in both, such as {longest:g}"
        elif longest > 1.01:
            advice = "Apply the same block_maxima to both"
        elif {first.cell_method, second.cell_method} & {"maximum", "minimum"}:
            advice = "Take the daily extremes of the finer one first, with resample(time='D')"
        elif relation == "files":
            advice = "Resample the finer ones to the coarser step first"
        else:
            advice = "Take daily means of both: block_maxima(average_days=1)"
        raise InputError(
            f"the {relation} have different time steps: a value stands for "
            f"{describe_step(first.duration)} in {names[0]} and {describe_step(second.duration)} "
            f"in {names[1]}, and shorter ones are more extreme. {advice}."
        )
    if first.day_share and second.day_share and abs(first.day_share - second.day_share) > 0.02:
        raise InputError(
            f"the {relation} cover different hours: {24 * first.day_share:.3g} of each day in "
            f"{names[0]} and {24 * second.day_share:.3g} in {names[1]}. Select the same in both."
        )
