"""Check that two worlds suit the method that was asked for, and come in the right order."""

import math
from pathlib import Path

from xeea._arguments.fields import Field
from xeea._errors import InputError
from xeea._numerics.status import MAX_YEARS_BEYOND_DATA, MIN_DRIFT_YEARS, MIN_EXCEEDANCES
from xeea._records.record import Record
from xeea._runs.forcing import experiment_in_name, forcing_rank
from xeea._runs.member_labels import normalised_name
from xeea._settings.call_settings import Settings
from xeea._warnings import warn

# A history that starts before this year, and spans more than so many, does not warm along one line.
_STEADY_WARMING_FROM, _LONGEST_LINE = 1965, 50


def check_worlds_suit_method(
    worlds: tuple[Record, Record], settings: Settings, events: list[Field], *, clusters: bool
) -> None:
    """Refuse worlds that are too short for the method, or whose years do not suit ``year``.

    The counterfactual world comes first. ``events`` are the levels, if any name the event, and
    ``clusters`` says that xeea is to find the regions.
    """
    only_counts = settings.method == "empirical" and bool(events)
    for world in worlds:
        if world.data.dtype == bool:
            _check_yes_or_no(world, settings.sign, events if only_counts else [])
        if settings.distribution is not None:
            _check_enough_years(world, settings)
        elif clusters or not only_counts:
            check_enough_exceedances(world, settings)
    fits_means = settings.distribution in ("normal", "lognormal")
    factual = worlds[1]
    if (
        fits_means
        and factual.seasons(settings).per_year > 1
        and not factual.description.block_statistic
    ):
        warn(
            "the data have several values a year, so the law is fitted to each year's most extreme "
            "one. For a mean or a total, apply season_mean or season_total first."
        )
    if settings.year is not None:
        _check_year(worlds[1], settings, settings.year)


def check_enough_exceedances(world: Record, settings: Settings) -> None:
    """Refuse a world of annual samples that leaves too few of them beyond the threshold."""
    n_samples = world.n_steps * world.n_members
    n_exceedances = n_samples - 1 - math.floor((n_samples - 1) * settings.quantile)
    if world.seasons(settings).per_year > 1 or n_exceedances >= MIN_EXCEEDANCES:
        return
    mend = (
        "Fit an annual law with distribution='gev' for extremes, or distribution='normal' for "
        "means; or add members. For a single record, use attribute_trend."
    )
    if settings.method == "empirical":
        mend = f"To count, name a level with event, and give regions as labels if at all. {mend}"
    raise InputError(
        f"{world.role} has one sample a year and {n_samples} in all, which leaves fewer than "
        f"{MIN_EXCEEDANCES} beyond the threshold. {mend}"
    )


def _check_yes_or_no(world: Record, sign: float, counted_events: list[Field]) -> None:
    """Refuse boolean data unless the event's level lies between false and true, as 0.5 does."""
    lowest = min(sign, 0.0)  # of the values, once they are turned into an upper tail
    levels = [event.data for event in counted_events if event.data.chunks is None]
    if counted_events and not any(
        ((level < lowest) | (level >= lowest + 1)).any() for level in levels
    ):
        return
    raise InputError(
        f"{world.role} is true or false, and an event must lie beyond its level. Count the true "
        "values with method='empirical' and event=0.5."
    )


def _check_enough_years(world: Record, settings: Settings) -> None:
    """Refuse a world with too few seasons, over all its members, for an annual law."""
    n_seasons = len(world.seasons(settings).years) * world.n_members
    needed = settings.annual_law.fewest_years
    if n_seasons < needed:
        raise InputError(
            f"{world.role} has {n_seasons} years, too few for distribution="
            f"{settings.distribution!r}, which needs {needed}. Use a longer run or more members."
        )


def _check_year(factual: Record, settings: Settings, year: int) -> None:
    """Refuse a ``year`` that the factual world's trend cannot reach; warn if the trend may bend."""
    dates = factual.dates
    if dates is None or (dates.only_years and settings.samples_per_year not in (None, 1)):
        raise InputError(
            f"{factual.role} has neither dates nor one value a year, so year={year} cannot be "
            "found in it. Give its time dimension dates, or whole years."
        )
    years = factual.seasons(settings).closing_years
    span = f"{factual.role} runs from {years[0]} to {years[-1]}"
    if len(years) < MIN_DRIFT_YEARS:
        raise InputError(
            f"{span}, and its drift needs {MIN_DRIFT_YEARS} different years. Leave year out: so "
            "short a period is nearly one climate."
        )
    beyond = max(years[0] - year, year - years[-1])
    if beyond > MAX_YEARS_BEYOND_DATA:
        raise InputError(
            f"{span}, and year={year} lies more than {MAX_YEARS_BEYOND_DATA} years from those. "
            "Choose a nearer year, or continue the run with its scenario."
        )
    is_forced = forcing_rank(_experiment(factual)) in (1, 2)
    if is_forced and years[0] < _STEADY_WARMING_FROM and years[-1] - years[0] > _LONGEST_LINE:
        warn(
            f"{span}, but year fits a straight line, and the warming was slower before about 1975. "
            "That understates the change in later years. Select the 30 to 45 years round year."
        )
    if beyond > 0:
        warn(
            f"{span}, so its trend is carried on in a straight line to year={year}. The intervals "
            "do not allow for a change of pace."
        )


def warn_if_mismatched(factual: Record, counterfactual: Record) -> None:
    """Warn if the worlds are two models, or if the factual has the less human forcing."""
    models = factual.description.model, counterfactual.description.model
    if all(models) and len({normalised_name(model) for model in models}) > 1:
        warn(
            f"the factual world is from the model {models[0]} and the counterfactual from "
            f"{models[1]}, so the difference between the models counts as a change of climate. "
            "Take both from one model."
        )
    experiments = [_experiment(world) for world in (factual, counterfactual)]
    factual_rank, counterfactual_rank = map(forcing_rank, experiments)
    if factual_rank is None or counterfactual_rank is None:
        return
    if factual_rank < counterfactual_rank:
        warn(
            f"the factual world is the experiment {experiments[0]} and the counterfactual "
            f"{experiments[1]}, which has more human forcing. Are the two swapped?"
        )


def _experiment(world: Record) -> str:
    """A world's experiment, by its attributes or else by its file's name; "" if neither tells."""
    file_name = Path(str(world.data.encoding.get("source", ""))).name
    return world.description.experiment or experiment_in_name(file_name)
