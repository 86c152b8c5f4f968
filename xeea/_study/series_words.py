"""How an event's series were formed, in words for the methods paragraph."""

from xeea._regions.place import Place
from xeea._results.description import IndexDescription, SettingsDescription
from xeea._study.event_sources import EventSources
from xeea._study.plan import CovariatePlan, EventPlan


def describe_series(event: EventSources) -> tuple[IndexDescription, SettingsDescription]:
    """The steps that gave an event's variable, and how any covariate was more than averaged."""
    forms: dict[str, list[str]] = {}
    for series in event.series.values():
        for name, covariate in zip(series.covariates, series.plan.covariates, strict=True):
            forms.setdefault(name, []).append(_covariate_form(covariate))
    worded = {name: _distinct_forms(texts) for name, texts in forms.items() if any(texts)}
    return (
        IndexDescription(derivation=_derivation_words(event.plan)),
        SettingsDescription(covariate_forms=worded),
    )


def box_name(place: Place) -> str:
    """A place's box in words, such as "1°E to 4°E, 48°N to 50°N"."""
    sides = (
        " to ".join(f"{abs(edge):g}°{negative if edge < 0 else positive}" for edge in edges)
        for edges, positive, negative in ((place.lon, "E", "W"), (place.lat, "N", "S"))
        if edges
    )
    return ", ".join(sides)


def _derivation_words(plan: EventPlan) -> str | None:
    """An event's steps, and the sources that skipped some of them; None if it has no steps."""
    if plan.derivation is None:
        return None
    n_steps = len(plan.derivation.steps)
    ready_made = [
        source.name
        for source in plan.sources
        if source.result is None and not source.failure
        if len(steps.steps if (steps := source.data_input.derivation) else ()) < n_steps
    ]
    note = f" (a step's outcome was read ready made for {', '.join(ready_made)})"
    return plan.derivation.describe() + (note if ready_made else "")


def _covariate_form(covariate: CovariatePlan) -> str:
    """What was done to a covariate beyond its average; empty if nothing was."""
    parts = []
    if covariate.minus is not None:
        own, other = (
            box_name(place) or ("a region" if place.is_bounded or place.land else "the globe")
            for place in (covariate.place, covariate.minus)
        )
        parts.append(f"the average over {own}, less that over {other}")
    if covariate.standardize:
        parts.append("standardized over its own years")
    return ", ".join(parts)


def _distinct_forms(forms: list[str]) -> str:
    """The forms that one covariate has in several sources, each once."""
    distinct = dict.fromkeys(form or "taken as it was given" for form in forms)
    return "; or, in other sources, ".join(distinct)
