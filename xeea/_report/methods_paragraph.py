"""A paper's methods paragraph, from the settings that a result records."""

import json
from collections.abc import Mapping
from typing import Any

from xeea._report.number_words import climates, counted, listed
from xeea._report.synthesis_numbers import Combined
from xeea._results.index_words import index_name

Attrs = Mapping[Any, Any]
_LAWS = {
    "gev": "a generalized extreme value distribution by maximum likelihood",
    "gumbel": "a Gumbel distribution by maximum likelihood",
    "normal": "a normal distribution by maximum likelihood",
    "lognormal": "a lognormal distribution by maximum likelihood",
    "gpd": "a generalized Pareto tail by probability weighted moments",
}
_TAILS = {
    "mgpd": "a multivariate generalized Pareto tail to each world",
    "pooled": "a generalized Pareto tail to each world, pooled over a region's cells",
    "projected": "a generalized Pareto tail to each world's average, with its cells' shape",
    "aggregate": "a generalized Pareto tail to each world's weighted average",
    "shift": "one generalized Pareto tail to both worlds, which differ by a shift",
    "scale": "one generalized Pareto tail to both worlds, which differ by a factor",
}
_INTERVALS = {
    "guarded": "xeea's guarded rule",
    "expanded": "percentiles, widened for the record's length",
    "percentile": "percentiles",
}
REFERENCES = {
    "worlds": "Kiriliouk and Naveau (2020), “Climate extreme event attribution using multivariate "
    "peaks-over-thresholds modeling and counterfactual theory”",
    "trend": "Philip et al. (2020), “A protocol for probabilistic extreme event attribution "
    "analyses”",
    "synthesis": "Otto et al. (2024), “Formally combining different lines of evidence in "
    "extreme-event attribution”",
}


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _index(attrs: Attrs) -> str:
    name = index_name(attrs).removeprefix("the ")
    tail = ", in its lower tail" * (attrs.get("tail") == "lower")
    return f"We studied {'the ' * (name != attrs.get('variable'))}{name}{tail}." * bool(name)


def _software(attrs: Attrs) -> str:
    return f"The software was xeea {attrs['xeea_version']}."


def _intervals(attrs: Attrs) -> str:
    if not attrs.get("n_boot"):
        return ""
    rule = _INTERVALS[attrs.get("interval", "guarded")]
    return (
        f"The {100 * attrs['confidence']:g}% intervals come from {attrs['n_boot']:,} bootstrap "
        f"replicates (seed {attrs['seed']}), by {rule}."
    )


def _fit(attrs: Attrs, covariates: list[str], what: str) -> str:
    (now, before), verb = climates(attrs), f"{attrs['change']}s"
    smoothed = f" (a {attrs['smooth']}-year running mean)" * (attrs["smooth"] > 1)
    names = [
        f"{name}{smoothed * (not at)}" for at, name in enumerate(covariates or ["the covariate"])
    ]
    prior = attrs.get("shape_prior")
    return _joined(
        f"To {what} we fitted {_LAWS[attrs['distribution']]}, which {verb} with {listed(names)}",
        "(Philip et al., 2020).",
        f"The shape had a normal penalty with a standard deviation of {prior:g}." if prior else "",
        f"The year {attrs['year']} was left out of the observed fit."
        * (str(attrs.get("include_event")).lower() in ("0", "false")),
        f"We compared {now} with {before}.",
    )


def of_one_result(attrs: Attrs) -> str:
    """For two worlds or a trend."""
    regions, weights = attrs.get("regions"), str(attrs.get("weights")).replace("_", " ")
    where = f"Each region's cells had {weights} weights." * (regions != "cells")
    if regions not in ("cells", "given", 1):
        where = f"Clustering by tail dependence gave {regions} regions. {where}"
    if attrs.get("xeea_kind") == "trend":
        fit = _fit(attrs, attrs["covariates"].split(", "), "the record")
    elif attrs["method"] == "empirical":
        fit = "We counted how often a factual and a counterfactual world passed the event's level."
    else:
        fit = (
            f"We fitted {_TAILS[attrs['method']]}, beyond the {attrs['quantile']:g} quantile, by "
            "probability weighted moments (Kiriliouk and Naveau, 2020)."
        )
    return _joined(_index(attrs), where, fit, _intervals(attrs), _software(attrs))


def of_synthesis(found: Combined) -> str:
    """For a study, or for results that were combined by a call."""
    attrs, (n_records, n_models) = found.attrs, found.n_used()
    combining = (
        f"We combined {counted(n_records, 'record')}, with equal weights, and "
        f"{counted(n_models, 'model')}, by their precision. Each group's interval was widened by "
        "the scatter between its sources, and the groups were averaged by their precision (Otto "
        "et al., 2024)."
    )
    implied = (
        "The ratio in the answer is the one that the combined change in intensity implies under "
        "the observed fits."
    ) * ("implied_probability_ratio" in found)
    if "files" not in found or "distribution" not in attrs:
        return _joined(_index(attrs), combining, implied, _software(attrs))
    covariates = next(filter(None, map(found.covariates, found.sources)), [])
    future = f"from {_span(attrs, 'future_years', 'all their years')}"
    return _joined(
        _index(attrs),
        _fit(attrs, covariates, "each source"),
        _years(found),
        _intervals(attrs),
        _evaluation(found),
        combining,
        implied,
        f"For {found.future_climate}, we used the models alone, {future}."
        if "future_status" in found
        else "",
        *(
            f"The effect of {name} is that of its observed value, {value:.3g}, against "
            f"{neutral:g}, in every source."
            for name, (value, neutral) in found.drivers.items()
        ),
        _software(attrs),
    )


def _span(attrs: Attrs, key: str, otherwise: str) -> str:
    return "the years {} to {}".format(*json.loads(attrs[key])) if key in attrs else otherwise


def _years(found: Combined) -> str:
    attrs = found.attrs
    own = " Some sources had years of their own." * ("own_years" in attrs)
    if not found.names("model") or "models_return_period" not in attrs:
        return f"The records were fitted over {_span(attrs, 'years', 'all their years')}.{own}"
    years = _span(attrs, "years", f"all their years, the models' up to {attrs['year']}")
    return (
        f"The sources were fitted over {years}.{own} Each model was fitted against its own "
        "covariate, for the level with a return period of "
        f"{attrs['models_return_period']:.3g} years."
    )


def evaluation_rules(found: Combined) -> list[str]:
    """Each check that decides a model's class, in words."""
    attrs, rules = found.attrs, []
    spread = "dispersion" if "dispersion" in found else "scale"
    for check in json.loads(attrs.get("evaluate", '["parameters"]')):
        if check == "parameters":
            rules.append(f"the intervals of its {spread} and shape overlapped the observed ones")
        else:
            least = json.loads(attrs[f"{check}_thresholds"])[0]
            what = "seasonal cycle"
            if check == "pattern":
                what = f"seasonal mean map, up to {attrs['surroundings']:g}° round the region,"
            rules.append(f"its {what} correlated with an observed one by at least {least:g}")
    return rules


def _evaluation(found: Combined) -> str:
    if "evaluation" not in found or not (rules := evaluation_rules(found)):
        return ""
    classes = [found.label("evaluation", name) for name in found.names("model")]
    kept = ", but were kept" * (found.attrs.get("keep_bad_models") == "true")
    n_excluded = sum(found.label("left_out_reason", x) == "excluded" for x in found.sources)
    return _joined(
        f"A model passed the evaluation, over {found.attrs['evaluation_years']},",
        f"if {listed(rules)}.",
        f"Of {counted(len(classes), 'model')}, {classes.count('bad') or 'none'} failed{kept}.",
        f"The study file excluded {counted(n_excluded, 'source')}." * bool(n_excluded),
    )
