"""One event in two worlds: its probabilities in every replicate, and their summary."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, as_kernel_array, count_true
from xeea._numerics.bootstrap import counting
from xeea._numerics.bootstrap.intervals import PercentileRule, interval_hull
from xeea._numerics.causation.probabilities import contrasts
from xeea._numerics.fit_settings import FitSettings
from xeea._numerics.status import MIN_SEASONS
from xeea._numerics.tails.tail_models import Tail

# How far the pooled model's replicates may widen a guarded interval. Chosen on the tuning
# settings of benchmarks/interval_candidates.py.
GUARD_REACH = 0.75
# A ratio's lower bound above this would claim certainty, so counts of events widen it.
CERTAIN_RATIO = 1e6


class Replicates(NamedTuple):
    """An event's level, probabilities and change in intensity, in every bootstrap replicate.

    Each lies on (region, 1 + replicate), with the original sample first.
    """

    event_level: Floats
    p_counterfactual: Floats
    p_factual: Floats
    intensity_change: Floats


class EventProbability(NamedTuple):
    """An event defined by its probability in one sample of one of the worlds."""

    probability: float
    factual: bool  # the probability is that of the factual world


Event = Floats | EventProbability  # a level for each region, or a rarity


def return_period_events(settings: FitSettings, per_year: float) -> list[Event]:
    """The events of the settings' return periods, for ``per_year`` samples a year."""
    factual = settings.periods_are_factual
    return [
        EventProbability(1.0 / (period * per_year), factual) for period in settings.return_periods
    ]


@dataclass(frozen=True)
class Comparison:
    """An event, with the fitted tails of the two worlds in which to compare its probability."""

    counterfactual: Tail
    factual: Tail
    event: Event
    reference: Tail | None = None  # sets the return level, in place of those tails

    def pooled(self) -> "Comparison":
        """A copy in which each tail's scale is reset to match its observed mean excess."""
        reference = self.reference and self.reference.pooled()
        return Comparison(
            self.counterfactual.pooled(), self.factual.pooled(), self.event, reference
        )

    def replicate(self) -> Replicates:
        """Estimate the event's level, probabilities and change in intensity in every replicate."""
        event = self.event
        p_counterfactual = p_factual = None
        if not isinstance(event, EventProbability):
            level = as_kernel_array(event[:, None], self.factual.threshold.shape)
        elif self.reference is not None:
            level = self.reference.level(event.probability)
        elif event.factual:
            level, p_factual = self.factual.level_and_probability(event.probability)
        else:
            level, p_counterfactual = self.counterfactual.level_and_probability(event.probability)
        p_counterfactual = (
            self.counterfactual.probability(level) if p_counterfactual is None else p_counterfactual
        )
        p_factual = self.factual.probability(level) if p_factual is None else p_factual
        # A tail repeats one number where every replicate has the same probability.
        probability = (
            p_counterfactual[0, 0]
            if p_counterfactual.strides == (0, 0)
            else np.where(p_counterfactual > 0, p_counterfactual, np.nan)
        )
        equally_rare_level = self.factual.level(probability)
        return Replicates(level, p_counterfactual, p_factual, equally_rare_level - level)


@dataclass(frozen=True)
class EventSummary:
    """One event's unclipped estimates on (region,), their bounds on (2, region) and its p-value."""

    estimates: dict[str, Floats]
    bounds: dict[str, Floats]
    p_value: Floats
    n_failed: Floats  # the replicates that gave no estimate


def summarise(comparison: Comparison, settings: FitSettings, *, spatial: bool) -> EventSummary:
    """Reduce a comparison's replicates to estimates, confidence bounds and a p-value.

    ``spatial`` says that the regions have several cells.
    """
    replicates = comparison.replicate()
    original = Replicates(*(values[:, 0] for values in replicates))
    estimates = original._asdict() | contrasts(original.p_counterfactual, original.p_factual)
    missing = np.full(len(original.event_level), np.nan)
    n_seasons = min(
        len(tail.series.counts) for tail in (comparison.counterfactual, comparison.factual)
    )
    if not settings.n_boot or n_seasons < MIN_SEASONS:
        no_bounds = dict.fromkeys(estimates, np.stack([missing, missing]))
        return EventSummary(estimates, no_bounds, missing, np.zeros(len(missing)))

    if settings.interval == "percentile":
        summary = _percentile_summary(estimates, replicates, PercentileRule(settings.confidence))
    else:
        rule = PercentileRule(settings.confidence, n_seasons)
        summary = _percentile_summary(estimates, replicates, rule)
        if settings.interval == "guarded" and settings.method == "mgpd" and spatial:
            pooled = comparison.pooled().replicate()
            summary = _widened_by_guard(
                summary, _percentile_summary({}, pooled, replace(rule, reach=GUARD_REACH))
            )
        summary = _with_count_bounds(
            summary, comparison, rule, always=settings.method == "empirical"
        )

    bounds = dict(summary.bounds)
    for name in ("probability_ratio", "intensity_change"):
        bounds[name] = np.where(np.isnan(estimates[name]), np.nan, bounds[name])
    p_value = np.where(np.isnan(estimates["probability_ratio"]), np.nan, summary.p_value)
    return replace(summary, bounds=bounds, p_value=p_value)


def _same_in_all_replicates(probability: Floats) -> bool:
    """Whether each region's probability is the same in every replicate, and neither 0 nor 1."""
    first, is_broadcast = probability[:, :1], probability.strides[1] == 0
    return bool(
        ((first > 0) & (first < 1)).all() and (is_broadcast or (probability == first).all())
    )


def _percentile_summary(
    estimates: dict[str, Floats], replicates: Replicates, rule: PercentileRule
) -> EventSummary:
    """Summarise the replicates by their percentiles, with the p-value of a ratio of 1."""
    level, p_counterfactual, p_factual, change = (values[:, 1:] for values in replicates)
    if _same_in_all_replicates(p_counterfactual):
        # Every contrast then rises with the factual probability, so one sort serves them all.
        bounds = contrasts(np.stack([p_counterfactual[:, 0]] * 2), rule.bounds(p_factual))
    else:
        bounds = {
            name: rule.bounds(values)
            for name, values in contrasts(p_counterfactual, p_factual).items()
        }
    bounds.update(event_level=rule.bounds(level), intensity_change=rule.bounds(change))
    ratio = p_factual / p_counterfactual
    n_failed = count_true(np.isnan(ratio))
    return EventSummary(
        estimates, bounds, rule.p_value(ratio, 1.0, n_failed), n_failed.astype(float)
    )


def _widened_by_guard(summary: EventSummary, guard: EventSummary) -> EventSummary:
    """Widen a summary's bounds to cover a second estimate's, and take the larger p-value."""
    bounds = {
        name: interval_hull(values, guard.bounds[name]) for name, values in summary.bounds.items()
    }
    return replace(summary, bounds=bounds, p_value=np.fmax(summary.p_value, guard.p_value))


def _with_count_bounds(
    summary: EventSummary, comparison: Comparison, rule: PercentileRule, *, always: bool
) -> EventSummary:
    """Widen the bounds by counts of events where the replicates call the event impossible.

    With ``always``, the bounds and the p-value from counts replace those of the replicates.
    """
    estimates, bounds = summary.estimates, dict(summary.bounds)
    never_counterfactual = (estimates["p_counterfactual"] == 0) | (
        bounds["probability_ratio"][0] > CERTAIN_RATIO
    )
    never_factual = bounds["p_factual"][1] == 0
    if not (always or never_counterfactual.any() or never_factual.any()):
        return summary

    def share(tail: Tail, name: str) -> counting.EventShare:
        """The estimated probability, with the effective size of the sample behind it."""
        sizes = tail.series.sizes
        frequencies = tail.series.excesses(estimates["event_level"][:, None]).number / sizes
        return counting.EventShare(
            estimates[name], counting.effective_size(frequencies, sizes[:, 0])
        )

    counterfactual = share(comparison.counterfactual, "p_counterfactual")
    factual = share(comparison.factual, "p_factual")
    count_bounds = counting.contrast_bounds(counterfactual, factual, rule.normal_score)
    p_value = rule.tail_area(counting.ratio_score(factual, counterfactual, 1.0))
    if always:
        return replace(
            summary, bounds=bounds | count_bounds, p_value=p_value, n_failed=0 * summary.n_failed
        )
    needed = {"p_counterfactual": never_counterfactual, "p_factual": never_factual}
    for name, values in count_bounds.items():
        widen = needed.get(name, never_counterfactual | never_factual)
        bounds[name] = np.where(widen, interval_hull(bounds[name], values), bounds[name])
    p_value = np.where(never_counterfactual, np.fmax(summary.p_value, p_value), summary.p_value)
    return replace(summary, bounds=bounds, p_value=p_value)
