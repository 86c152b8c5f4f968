"""Two events in one year: their joint probability in two climates, and its summary."""

from collections.abc import Sequence

import numpy as np

from xeea._numerics.arrays import Floats, count_true
from xeea._numerics.bootstrap.intervals import PercentileRule
from xeea._numerics.causation.comparison import EventSummary, Replicates
from xeea._numerics.causation.probabilities import contrasts
from xeea._numerics.causation.shifted_climates import bounds_with_estimate, limit_certainty
from xeea._numerics.copulas.copula_fit import Copula


def joint_probabilities(
    margins: Sequence[Replicates], copulas: Sequence[Copula]
) -> tuple[Floats, Floats]:
    """The joint event's counterfactual and factual probability, on (region, 1 + replicate).

    ``copulas`` are the counterfactual's and the factual's, or one for both.
    """
    first, second = margins
    return (
        copulas[0].probability(first.p_counterfactual, second.p_counterfactual),
        copulas[-1].probability(first.p_factual, second.p_factual),
    )


def summarise_joint_event(
    margins: Sequence[Replicates], copulas: Sequence[Copula], rule: PercentileRule | None
) -> EventSummary:
    """Reduce a joint event's replicates to estimates, confidence bounds and a p-value.

    Two copulas add ``dependence_ratio``. Without a rule, the bounds and the p-value are NaN.
    """
    p_counterfactual, p_factual = joint_probabilities(margins, copulas)
    quantities = contrasts(p_counterfactual, p_factual)
    if len(copulas) > 1:
        unchanged = copulas[0].probability(*(margin.p_factual for margin in margins))
        quantities["dependence_ratio"] = p_factual / unchanged
    estimates = {name: values[:, 0].copy() for name, values in quantities.items()}
    if rule is None:
        missing = np.full((2, len(p_factual)), np.nan)
        return EventSummary(
            estimates, dict.fromkeys(estimates, missing), missing[0], np.zeros(len(p_factual))
        )
    impossible = (p_counterfactual == 0) & (p_factual == 0)
    if impossible.any():
        ratio = quantities["probability_ratio"]
        quantities["probability_ratio"] = np.where(impossible, _limit_of_ratio(margins), ratio)
    bounds = {name: bounds_with_estimate(rule, values) for name, values in quantities.items()}
    limit_certainty(estimates, bounds)
    log_ratio = np.log(quantities["probability_ratio"][:, 1:])
    n_failed, has_estimate = count_true(np.isnan(log_ratio)), ~np.isnan(p_factual[:, 0])
    p_value = np.where(has_estimate, rule.p_value(log_ratio, 0.0, n_failed), np.nan)
    return EventSummary(estimates, bounds, p_value, n_failed * 1.0 * has_estimate)


def _limit_of_ratio(margins: Sequence[Replicates]) -> Floats:
    """The ratio of an event that is impossible in both climates: 0, infinity, or else NaN.

    It follows the variable that rules the event out, and is NaN if both do and they disagree.
    """
    direction = np.zeros(margins[0].p_factual.shape)
    for margin in margins:
        rules_out = np.minimum(margin.p_counterfactual, margin.p_factual) == 0
        rise = margin.p_factual - margin.p_counterfactual
        direction += rules_out * np.sign(np.where(rise == 0, margin.intensity_change, rise))
    return np.select([direction > 0, direction < 0], [np.inf, 0.0], np.nan)
