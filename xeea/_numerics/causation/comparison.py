"""One event in two worlds: its probabilities in every replicate, and their summary."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, count_true, dense
from xeea._numerics.bootstrap import counting
from xeea._numerics.bootstrap.intervals import Percentiles, hull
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
    """On (region, 1 + replicate), the original sample first."""

    event_level: Floats
    p_counterfactual: Floats
    p_factual: Floats
    intensity_change: Floats


class Rarity(NamedTuple):
    """An event named by its probability in one sample of one of the worlds."""

    probability: float
    factual: bool


Event = Floats | Rarity  # a level for each region, or a rarity


def rarities(recipe: FitSettings, per_year: float) -> list[Event]:
    """The recipe's return periods, for so many samples a year."""
    factual = recipe.periods_are_factual
    return [Rarity(1.0 / (period * per_year), factual) for period in recipe.return_periods]


@dataclass(frozen=True)
class Comparison:
    """The two worlds' tails, and the event."""

    counterfactual: Tail
    factual: Tail
    event: Event
    reference: Tail | None = None  # sets the return level, in place of those tails

    def pooled(self) -> "Comparison":
        """The same comparison under the pooled model."""
        reference = self.reference and self.reference.pooled()
        return Comparison(
            self.counterfactual.pooled(), self.factual.pooled(), self.event, reference
        )

    def replicate(self) -> Replicates:
        """Estimate everything in every replicate, the return level included."""
        event, before, after = self.event, None, None
        if not isinstance(event, Rarity):
            level = dense(event[:, None], self.factual.threshold.shape)
        elif self.reference is not None:
            level = self.reference.level(event.probability)
        elif event.factual:
            level, after = self.factual.event(event.probability)
        else:
            level, before = self.counterfactual.event(event.probability)
        before = self.counterfactual.probability(level) if before is None else before
        after = self.factual.probability(level) if after is None else after
        # `Tail.event` repeats one number where every replicate has the same probability.
        wanted = before[0, 0] if before.strides == (0, 0) else np.where(before > 0, before, np.nan)
        equally_rare = self.factual.level(wanted)
        return Replicates(level, before, after, equally_rare - level)


@dataclass(frozen=True)
class Summary:
    """Unclipped estimates on (region,), and their bounds on (2, region)."""

    estimates: dict[str, Floats]
    bounds: dict[str, Floats]
    p_value: Floats
    n_failed: Floats


def summarise(comparison: Comparison, recipe: FitSettings, *, spatial: bool) -> Summary:
    """Reduce the replicates. ``spatial`` says that the regions have several cells."""
    replicates = comparison.replicate()
    original = Replicates(*(values[:, 0] for values in replicates))
    estimates = original._asdict() | contrasts(original.p_counterfactual, original.p_factual)
    nothing = np.full(len(original.event_level), np.nan)
    n_seasons = min(
        len(tail.series.counts) for tail in (comparison.counterfactual, comparison.factual)
    )
    if not recipe.n_boot or n_seasons < MIN_SEASONS:
        no_bounds = dict.fromkeys(estimates, np.stack([nothing, nothing]))
        return Summary(estimates, no_bounds, nothing, np.zeros(len(nothing)))

    if recipe.interval == "percentile":
        summary = _resampled(estimates, replicates, Percentiles(recipe.confidence))
    else:
        rule = Percentiles(recipe.confidence, n_seasons)
        summary = _resampled(estimates, replicates, rule)
        if recipe.interval == "guarded" and recipe.method == "mgpd" and spatial:
            pooled = comparison.pooled().replicate()
            summary = _guarded(summary, _resampled({}, pooled, replace(rule, reach=GUARD_REACH)))
        summary = _counted(summary, comparison, rule, always=recipe.method == "empirical")

    bounds = dict(summary.bounds)
    for name in ("probability_ratio", "intensity_change"):
        bounds[name] = np.where(np.isnan(estimates[name]), np.nan, bounds[name])
    p_value = np.where(np.isnan(estimates["probability_ratio"]), np.nan, summary.p_value)
    return replace(summary, bounds=bounds, p_value=p_value)


def _is_fixed(probability: Floats) -> bool:
    """Whether it is the same in every replicate, and neither 0 nor 1."""
    first, repeats = probability[:, :1], probability.strides[1] == 0
    return bool(((first > 0) & (first < 1)).all() and (repeats or (probability == first).all()))


def _resampled(estimates: dict[str, Floats], replicates: Replicates, rule: Percentiles) -> Summary:
    level, before, after, change = (values[:, 1:] for values in replicates)
    if _is_fixed(before):
        # Every contrast then rises with the factual probability, so one sort serves them all.
        bounds = contrasts(np.stack([before[:, 0]] * 2), rule.bounds(after))
    else:
        bounds = {name: rule.bounds(values) for name, values in contrasts(before, after).items()}
    bounds.update(event_level=rule.bounds(level), intensity_change=rule.bounds(change))
    ratio = after / before
    n_failed = count_true(np.isnan(ratio))
    return Summary(estimates, bounds, rule.p_value(ratio, 1.0, n_failed), n_failed.astype(float))


def _guarded(summary: Summary, guard: Summary) -> Summary:
    bounds = {name: hull(values, guard.bounds[name]) for name, values in summary.bounds.items()}
    return replace(summary, bounds=bounds, p_value=np.fmax(summary.p_value, guard.p_value))


def _counted(
    summary: Summary, comparison: Comparison, rule: Percentiles, *, always: bool
) -> Summary:
    """Fall back on counts where the replicates would claim that an event is impossible."""
    estimates, bounds = summary.estimates, dict(summary.bounds)
    never_before = (estimates["p_counterfactual"] == 0) | (
        bounds["probability_ratio"][0] > CERTAIN_RATIO
    )
    never_after = bounds["p_factual"][1] == 0
    if not (always or never_before.any() or never_after.any()):
        return summary

    def share(tail: Tail, name: str) -> counting.Share:
        sizes = tail.series.sizes
        counted = tail.series.excesses(estimates["event_level"][:, None]).number / sizes
        return counting.Share(estimates[name], counting.effective_size(counted, sizes[:, 0]))

    before = share(comparison.counterfactual, "p_counterfactual")
    after = share(comparison.factual, "p_factual")
    counted = counting.contrast_bounds(before, after, rule.score)
    p_value = rule.tail_area(counting.ratio_score(after, before, 1.0))
    if always:
        return replace(
            summary, bounds=bounds | counted, p_value=p_value, n_failed=0 * summary.n_failed
        )
    needed = {"p_counterfactual": never_before, "p_factual": never_after}
    for name, values in counted.items():
        where = needed.get(name, never_before | never_after)
        bounds[name] = np.where(where, hull(bounds[name], values), bounds[name])
    p_value = np.where(never_before, np.fmax(summary.p_value, p_value), summary.p_value)
    return replace(summary, bounds=bounds, p_value=p_value)
