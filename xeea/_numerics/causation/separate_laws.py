"""Two climates that each have a law of their own: an event's probabilities, and their summary."""

from dataclasses import dataclass

import numpy as np

from xeea._numerics.arrays import Floats, as_kernel_array, count_true
from xeea._numerics.bootstrap.intervals import PercentileRule
from xeea._numerics.causation.comparison import Event, EventProbability, EventSummary, Replicates
from xeea._numerics.causation.probabilities import contrasts
from xeea._numerics.causation.shifted_climates import (
    Law,
    limit_certainty,
    quantity_bounds,
    summary_without_bounds,
)

# A law's level at so small a probability stands for its end point.
_NEXT_TO_NEVER = 1e-15


@dataclass(frozen=True)
class SeparateLaws:
    """The law of the counterfactual climate and that of the factual, on (region, replicate)."""

    counterfactual: Law
    factual: Law

    def summarise(self, event: Event, rule: PercentileRule | None, sign: float) -> EventSummary:
        """Reduce an event's replicates to estimates, confidence bounds and a p-value.

        Without a rule, the bounds and the p-value are NaN. ``sign`` does not matter here.
        """
        replicates = self.replicate(event)
        quantities = replicates._asdict() | contrasts(
            replicates.p_counterfactual, replicates.p_factual
        )
        estimates = {name: values[:, 0].copy() for name, values in quantities.items()}
        if rule is None:
            return summary_without_bounds(estimates)
        rise = replicates.intensity_change
        bounds = quantity_bounds(quantities, rise, rule)
        limit_certainty(estimates, bounds)
        failed = np.isnan(replicates.p_counterfactual + replicates.p_factual)[:, 1:]
        has_level = ~np.isnan(estimates["event_level"])
        # The event is more likely just where the level of an equally rare one has risen.
        unit = np.fmax(np.fmax.reduce(np.abs(rise), axis=1, keepdims=True), 1e-300)
        p_value = rule.p_value(rise[:, 1:] / unit, 0.0)
        return EventSummary(estimates, bounds, p_value, count_true(failed) * 1.0 * has_level)

    def replicate(self, event: Event) -> Replicates:
        """Estimate the event's level, probabilities and change in intensity in every replicate."""
        if not isinstance(event, EventProbability):
            level = as_kernel_array(event[:, None], self.factual.level(0.5).shape)
            p_counterfactual = self.counterfactual.probability(level)
            p_factual = self.factual.probability(level)
        elif event.factual:
            level, p_factual = self.factual.level_and_probability(event.probability)
            p_counterfactual = self.counterfactual.probability(level)
        else:
            level, p_counterfactual = self.counterfactual.level_and_probability(event.probability)
            p_factual = self.factual.probability(level)
        return Replicates(
            level, p_counterfactual, p_factual, self._change(p_counterfactual, p_factual)
        )

    def _change(self, p_counterfactual: Floats, p_factual: Floats) -> Floats:
        """The factual less the counterfactual return level, at the counterfactual probability.

        An event that is impossible or certain there has no such level. It takes its factual rarity.
        """
        informative = (p_counterfactual > _NEXT_TO_NEVER) & (p_counterfactual < 1 - _NEXT_TO_NEVER)
        rarity = np.where(informative, p_counterfactual, p_factual)
        rarity = rarity.clip(_NEXT_TO_NEVER, 1 - _NEXT_TO_NEVER)
        return self.factual.level(rarity) - self.counterfactual.level(rarity)
