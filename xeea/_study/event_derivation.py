"""Check an event's ``derive`` against its other keys, and keep the steps that it needs."""

import msgspec

from xeea._derivation.derivation import Derivation
from xeea._derivation.indicator_step import IndicatorStep, quarters_from
from xeea._errors import InputError
from xeea._study import keys
from xeea._time.blocks import parse_season, season_initials
from xeea._warnings import warn


def with_derivation(event: keys.Event, n_events: int) -> tuple[keys.Event, Derivation | None]:
    """An event with its variable named, and the steps that give that; None if it is read as it is.

    One of several events may study a variable that their shared steps only read.
    """
    if not event.derive:
        return event, None
    derivation, variable = Derivation.parse(event.derive), event.variable
    if variable is None and len(last_outputs := list(derivation.steps[-1].outputs)) == 1:
        variable = last_outputs[0]
    if n_events > 1 and variable in set(derivation.inputs) - set(derivation.outputs):
        return event, None
    if variable is None or variable not in derivation.outputs:
        stated = "there is no variable" if variable is None else f"variable is {variable!r}"
        raise InputError(
            f"{stated}, and the steps of derive give {', '.join(derivation.outputs)}. Give "
            "variable as one of those."
        )
    derivation = derivation.leading_to(variable)
    if months := parse_season(event.season):
        derivation = derivation.in_season(months)
    for step in derivation.steps:
        if event.average_last and step.on_average:
            raise InputError(f"{step.title} is on the average, and average_last is set. Keep one.")
        if isinstance(step, IndicatorStep):
            _check_yearly_values(step, event, months)
            _check_periods(step, event, months)
    last = derivation.steps[-1]
    is_daily_extreme = event.statistic == "extreme" and not (event.sum_days or event.average_days)
    if not isinstance(last, IndicatorStep) and last.formula.is_test and is_daily_extreme:
        warn(
            f"{last.title} gives 1 or 0, and the study takes its extreme on one day. To count the "
            'days, set statistic = "total".'
        )
    return msgspec.structs.replace(event, variable=variable), derivation


def _check_yearly_values(step: IndicatorStep, event: keys.Event, season: list[int] | None) -> None:
    """Refuse a step that gives one value a year, if the event asks for another part of the year."""
    counted = step.counted_months()
    if counted is None:
        return
    for key in ("average_days", "sum_days", "months"):
        if getattr(event, key):
            raise InputError(
                f"{step.title} gives one value a year, so {key} cannot apply. Leave it out."
            )
    if season and counted != season and not step.selects_days:
        raise InputError(
            f"{step.title} gives one value for {season_initials(counted)}, and the season is "
            f"{season_initials(season)}. {_freq_advice(season)}; or leave the season out."
        )


def _check_periods(step: IndicatorStep, event: keys.Event, season: list[int] | None) -> None:
    """Refuse quarters that are not the event's season, and warn of spells that periods cut."""
    periods = step.periods()
    if not periods or season in periods:
        return
    is_quarterly = len(periods[0]) > 1
    if is_quarterly and (season or event.months or event.statistic != "extreme"):
        raise InputError(
            f"{step.title} gives a value for each of {', '.join(map(season_initials, periods))}, "
            f"and the season is {season_initials(season) if season else 'the whole year'}. "
            f"{_freq_advice(season or [])}."
        )
    if step.measures_spells:
        advice = f" {_freq_advice(season)}." if season and len(season) == 3 else ""
        warn(
            f"{step.title} gives a value for each {'quarter' if is_quarterly else 'month'}, so it "
            f"cuts every spell that runs past the end of one.{advice}"
        )


def _freq_advice(season: list[int]) -> str:
    """Advice on the ``freq`` with which a step gives values for a season."""
    if len(season) == 3:
        return f'Give the step freq = "{quarters_from(season[0])}"'
    return 'Give the step freq = "MS", and let statistic join its months'
