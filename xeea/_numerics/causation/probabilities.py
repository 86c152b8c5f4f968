"""Pearl's probabilities of causation, from an event's probability in each world."""

import numpy as np

from xeea._numerics.arrays import Floats


def contrasts(p_counterfactual: Floats, p_factual: Floats) -> dict[str, Floats]:
    """The two probabilities, their ratio, and PS and PNS before they are clipped at 0.

    Intervals are taken on these unclipped quantities.
    """
    difference = p_factual - p_counterfactual
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return {
            "p_counterfactual": p_counterfactual,
            "p_factual": p_factual,
            "probability_ratio": p_factual / p_counterfactual,
            "ps": difference / (1.0 - p_counterfactual),
            "pns": difference,
        }


def causation_from(unclipped: dict[str, Floats]) -> dict[str, Floats]:
    """PN, PS and PNS, clipped at 0, from the quantities that `contrasts` gives.

    Each rises with its unclipped quantity, so bounds map to bounds.
    """
    with np.errstate(divide="ignore", over="ignore"):
        necessary = 1.0 - 1.0 / unclipped["probability_ratio"]
    return {
        "pn": np.maximum(necessary, 0.0),
        "ps": np.maximum(unclipped["ps"], 0.0),
        "pns": np.maximum(unclipped["pns"], 0.0),
    }
