"""A paper's methods paragraph, from the settings that a result records."""

import re
from collections.abc import Sequence

from xeea._report.compound_sentences import subject_sentence
from xeea._report.number_words import climate_names, counted, join_with_and
from xeea._report.synthesis_numbers import SynthesisNumbers
from xeea._results.confidence_words import at_confidence
from xeea._results.description import (
    ComparedClimates,
    ResultDescription,
    SettingsDescription,
    required,
)
from xeea._results.index_words import index_name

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
    """The sentences that are not empty, as one paragraph."""
    return " ".join(filter(None, sentences))


def _index_studied(description: ResultDescription) -> str:
    """Sentences that name the index, how it was derived and, if it is the lower one, the tail."""
    if description.is_compound:
        of_each = (margin.index.derivation for margin in description.margins.values())
        return _joined(
            subject_sentence(description), *(f"We derived {steps}." for steps in of_each if steps)
        )
    name = index_name(description.index).removeprefix("the ")
    article = "" if name == description.index.variable else "the "
    tail = ", in its lower tail" if description.question.tail == "lower" else ""
    index = description.index
    return _joined(
        f"We studied {article}{name}{tail}." if name else "",
        f"We derived {index.derivation}." if index.derivation else "",
        "We formed the index in each cell, and then averaged it." if index.average_last else "",
    )


def _software(description: ResultDescription) -> str:
    """A sentence that names the version of xeea that made a result."""
    name = " ".join(filter(None, ["xeea", description.header.xeea_version]))
    return f"The software was {name}."


def _intervals(settings: SettingsDescription) -> str:
    """A sentence on how the bootstrap gave the intervals; empty if there are none."""
    if not settings.n_boot:
        return ""
    seed = "" if settings.seed is None else f" (seed {settings.seed})"
    return (
        f"The {at_confidence(settings.confidence, 'intervals')} come from {settings.n_boot:,} "
        f"bootstrap replicates{seed}, by {_INTERVALS[settings.interval or 'guarded']}."
    )


def _trend_fit(description: ResultDescription, covariates: Sequence[str], fitted: str) -> str:
    """Sentences on a trend's law, covariates and climates. ``fitted`` is such as "the record"."""
    settings, climates = description.settings, required(description.question.climates, "ahead")
    law = _LAWS[required(settings.distribution, "distribution")]
    verb = f"{required(settings.change, 'change')}s"
    factual, counterfactual = climate_names(climates)
    warming, *further = covariates or ["the covariate"]
    if (settings.smooth or 0) > 1:
        warming += f" (a {settings.smooth}-year running mean)"
    omits_year = settings.include_event is False
    return _joined(
        f"To {fitted} we fitted {law}, which {verb} with {join_with_and([warming, *further])}",
        "(Philip et al., 2020).",
        *(f"The {name} was {form}." for name, form in settings.covariate_forms.items()),
        *(
            f"The event of {climates.year} went with the {name} of {season}, and other years alike."
            for name, season in settings.covariate_seasons.items()
        ),
        _shape_penalty(settings),
        f"The year {climates.year} was left out of the observed fit." if omits_year else "",
        f"We compared {factual} with {counterfactual}.",
    )


def _shape_penalty(settings: SettingsDescription) -> str:
    """A sentence on the prior of the GEV's shape; empty if there was none."""
    prior = settings.shape_prior
    return (
        f"The shape had a normal penalty with a standard deviation of {prior:g}." if prior else ""
    )


def _two_world_fit(description: ResultDescription) -> str:
    """Sentences on the tail or the annual law of two worlds, and on the factual world's drift."""
    settings, year = description.settings, description.question.factual_year
    if settings.method == "empirical":
        return "We counted how often a factual and a counterfactual world passed the event's level."
    if settings.distribution is None:
        fit = (
            f"We fitted {_TAILS[required(settings.method, 'method')]}, beyond the "
            f"{required(settings.quantile, 'quantile'):g} quantile, by probability weighted "
            "moments (Kiriliouk and Naveau, 2020)."
        )
    elif settings.method is None:
        fit = f"To each world's annual values we fitted {_LAWS[settings.distribution]}."
    else:
        fit = (
            f"To both worlds' annual values we fitted {_LAWS[settings.distribution]}, which "
            f"{settings.method}s between the worlds."
        )
    drift = (
        "The factual world also had a linear trend in time, and we compared its climate of "
        f"{year} with the counterfactual."
    )
    return _joined(fit, _shape_penalty(settings), "" if year is None else drift)


def _compound_fit(description: ResultDescription, covariates: Sequence[str], fitted: str) -> str:
    """Sentences on the law of each variable of a compound event, and on their copula."""
    of_each = [
        _trend_fit(margin, covariates, f"{margin.index.variable or name} in {fitted}")
        if description.question.climates
        else _two_world_fit(margin).replace("annual values", f"values of {name}", 1)
        for name, margin in description.margins.items()
    ]
    # What holds for both variables is said once, after the second.
    first, second = (re.split(r"(?<=\.) (?=[A-Z])", text) for text in of_each)
    which = (
        "one t copula for both climates"
        if description.question.climates
        else "a t copula to each world"
    )
    return _joined(
        *(sentence for sentence in first if sentence not in second),
        *second,
        "We used the years that had both variables, turned each value into its probability under "
        f"its own law, and fitted {which} by maximum likelihood.",
    )


def attribution_methods(description: ResultDescription, models: Sequence[str] = ()) -> str:
    """The methods paragraph of a trend, of two worlds, or of the mean of the named models."""
    settings, regions = description.settings, ""
    if settings.weights and not settings.cell_by_cell:
        regions = f"Each region's cells had {settings.weights.replace('_', ' ')} weights."
    if isinstance(settings.regions, int) and settings.regions > 1:
        regions = f"Clustering by tail dependence gave {settings.regions} regions. {regions}"
    if description.is_compound:
        fit = _compound_fit(description, settings.covariates, "the record")
    elif description.question.is_trend:
        fit = _trend_fit(description, settings.covariates, "the record")
    else:
        fit = _two_world_fit(description)
    return _joined(
        _index_studied(description),
        regions,
        fit,
        _intervals(settings),
        _model_mean(description, models),
        _software(description),
    )


def _model_mean(description: ResultDescription, models: Sequence[str]) -> str:
    """Sentences on which models were fitted, and how they were averaged; empty for one pair."""
    if not models:
        return ""
    weighted = f"We did so in {counted(len(models), 'model')} ({', '.join(models)}), and weighted"
    if not description.settings.n_boot:
        return f"{weighted} them by their numbers of seasons."
    return (
        f"{weighted} them by their numbers of seasons and the variance between them (DerSimonian "
        "and Laird). The mean's interval is Hartung and Knapp's."
    )


def synthesis_methods(synthesis: SynthesisNumbers) -> str:
    """The methods paragraph of a study, or of results that were combined by a call."""
    description, (n_records, n_models) = synthesis.description, synthesis.n_used()
    combining = (
        f"We combined {counted(n_records, 'record')}, with equal weights, and "
        f"{counted(n_models, 'model')}, by their precision. Each group's interval was widened by "
        "the scatter between its sources, and the groups were averaged by their precision (Otto "
        "et al., 2024)."
    )
    implied = future = ""
    for subgroup, members in synthesis.subgroups.items():
        n_members = counted(len(set(members) & set(synthesis.used_sources)), "model")
        combining += f" We first combined {n_members} into {subgroup}, which counted as one."
    if synthesis.quotes_implied():
        implied = (
            "The ratio in the answer is the median of those that the combined change in intensity "
            "implies under the bootstrap's fits to the records."
        )
    if "future_status" in synthesis:
        years = _year_span(description.settings.future_years) or "all their years"
        future = f"For {synthesis.future_climate}, we used the models alone, from {years}."
    return _joined(
        _index_studied(description),
        _stored_results(synthesis),
        _study_fits(synthesis),
        _evaluation(synthesis),
        combining,
        implied,
        future,
        *(
            f"The effect of {name} is that of its observed value, {value:.3g}, against "
            f"{neutral:g}, in every source."
            for name, (value, neutral) in synthesis.drivers.items()
        ),
        _software(description),
    )


def _stored_results(synthesis: SynthesisNumbers) -> str:
    """A sentence on the sources that a study did not fit itself; empty if it fitted all."""
    n_stored = len(synthesis.stored_sources)
    if not n_stored:
        return ""
    return (
        f"We took {counted(n_stored, 'source')} from stored results, with the methods, the "
        "climates and the intervals that those had."
    )


def _study_fits(synthesis: SynthesisNumbers) -> str:
    """Sentences on the law, years and intervals of a study's own fits; empty if it made none."""
    fitted, description = synthesis.fitted_sources, synthesis.description
    if not fitted or (climates := description.question.climates) is None:
        return ""
    records = synthesis.sources_of_kind("observation")
    if records and not set(records) & set(fitted):  # so there is no observed fit to speak of
        description = description.updated(SettingsDescription(include_event=True))
    fitted_to = "each other source" if synthesis.stored_sources else "each source"
    if description.is_compound:
        return _joined(
            _compound_fit(description, synthesis.covariates(fitted[0]), "each source"),
            _compound_models(synthesis),
            _intervals(description.settings),
        )
    return _joined(
        _trend_fit(description, synthesis.covariates(fitted[0]), fitted_to),
        _fitted_years(synthesis, climates),
        _intervals(description.settings),
    )


def _compound_models(synthesis: SynthesisNumbers) -> str:
    """Sentences on the event that a compound event's models were given; empty without models."""
    periods = [
        f"{period:.3g} years for {name}"
        for name, margin in synthesis.description.margins.items()
        if (period := margin.question.models_return_period)
    ]
    if not (periods and synthesis.sources_of_kind("model")):
        return ""
    return (
        "Each model was fitted against its own covariate, for the levels with return periods of "
        f"{join_with_and(periods)}. One that was left out for either variable alone was left "
        "out here too."
    )


def _year_span(years: tuple[int, int] | None) -> str:
    """A first and a last year as "the years 1950 to 2020"; empty for None."""
    return "" if years is None else f"the years {years[0]} to {years[1]}"


def _fitted_years(synthesis: SynthesisNumbers, climates: ComparedClimates) -> str:
    """Sentences on the years of a study's fits, and on the event that its models were given."""
    settings, stored = synthesis.description.settings, synthesis.stored_sources
    period, years = synthesis.description.question.models_return_period, _year_span(settings.years)
    own_years = " Some sources had years of their own." if settings.own_years else ""
    article = "The other" if stored else "The"
    models = synthesis.sources_of_kind("model")
    if set(models) <= set(stored) or period is None:
        return f"{article} records were fitted over {years or 'all their years'}.{own_years}"
    years = years or f"all their years, the models' up to {climates.year}"
    each_model = "Each model among them" if set(models) & set(stored) else "Each model"
    return (
        f"{article} sources were fitted over {years}.{own_years} {each_model} was fitted against "
        f"its own covariate, for the level with a return period of {period:.3g} years."
    )


def evaluation_rules(synthesis: SynthesisNumbers) -> list[str]:
    """A clause for each check that a model had to pass in the evaluation."""
    evaluation, rules = synthesis.description.evaluation, []
    spread = "dispersion" if "dispersion" in synthesis else "scale"
    for check in ("parameters",) if evaluation.checks is None else evaluation.checks:
        if check == "parameters":
            rules.append(f"the intervals of its {spread} and shape overlapped the observed ones")
            continue
        least = required(evaluation.thresholds(check), f"{check}_thresholds")[0]
        compared = "seasonal cycle"
        if check == "pattern":
            degrees = required(evaluation.surroundings, "surroundings")
            compared = f"seasonal mean map, up to {degrees:g}° round the region,"
        rules.append(f"its {compared} correlated with an observed one by at least {least:g}")
    return rules


def _evaluation(synthesis: SynthesisNumbers) -> str:
    """Sentences on how a study evaluated its models and how many failed; empty if it did not."""
    if synthesis.description.is_compound:  # whose two events have the evaluations
        return ""
    if "evaluation" not in synthesis or not (rules := evaluation_rules(synthesis)):
        return ""
    evaluation = synthesis.description.evaluation
    classes = [synthesis.label("evaluation", name) for name in synthesis.sources_of_kind("model")]
    kept = ", but were kept" if evaluation.keep_bad_models else ""
    reasons = [synthesis.label("left_out_reason", name) for name in synthesis.sources]
    n_excluded = reasons.count("excluded")
    return _joined(
        f"A model passed the evaluation, over {required(evaluation.years, 'evaluation_years')},",
        f"if {join_with_and(rules)}.",
        f"Of {counted(len(classes), 'model')}, {classes.count('bad') or 'none'} failed{kept}.",
        f"The study file excluded {counted(n_excluded, 'source')}." if n_excluded else "",
    )
