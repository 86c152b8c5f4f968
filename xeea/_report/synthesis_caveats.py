"""What could change the answer of a synthesis, in sentences that stand beside it."""

from xeea._numerics.status import Status
from xeea._report.number_words import counted
from xeea._report.synthesis_numbers import FAILED, RATIO, SynthesisNumbers
from xeea._settings.call_settings import COMBINED_ROWS

_NOTABLE_DIFFERENCE, _NOTABLE_WEIGHT = 0.15, 0.25
_DOUBTFUL_INPUT = Status.IMPLAUSIBLE_VALUES | Status.COVARIATE_OUT_OF_PROPORTION
_IN_SAMPLE_CAVEAT = (
    "Take care: a source's cell weights were chosen in sample, so any increase that rests on it "
    "is overstated."
)
_CAVEATS_OF_FLAGS = {
    Status.COVARIATE_OUT_OF_RANGE: (
        "Take care: a climate lies far outside the range of the data, so the answer is an "
        "extrapolation."
    ),
    Status.SHORT_RECORD: "Take care: it rests on a record too short for a reliable trend.",
    Status.MANY_FAILED_REPLICATES: "Take care: many refits failed, so the interval is unreliable.",
}


def answer_caveats(numbers: SynthesisNumbers) -> list[str]:
    """A sentence or two on each thing that could change the answer about the warming so far."""
    n_records, n_models = numbers.n_used()
    used, description = numbers.used_sources, numbers.description
    n_doubtful = sum(bool(numbers.status(name) & _DOUBTFUL_INPUT) for name in used)
    n_failed = [numbers.why_left_out(name) for name in numbers.sources].count(FAILED)
    n_stored = len(set(numbers.stored_sources) & set(used))
    is_trend = description.question.climates is not None
    evidence = "trend" if is_trend else "change"
    sentences = [
        "" if n_records else "This rests on climate models alone.",
        "" if n_models else f"Without models, a {evidence} does not show its cause.",
        f"The answer assumes that the climates of {counted(n_stored, 'stored result')} are the "
        "study's."
        if is_trend and n_stored
        else "",
        f"Left out: {n_failed} {FAILED}." if n_failed else "",
        _disagreement(numbers) if n_records and n_models else "",
        _dependence_on_years(numbers),
        _shared_weight(numbers, n_models),
        f"Take care: the input of {counted(n_doubtful, 'source')} is flagged as doubtful."
        if n_doubtful
        else "",
        _IN_SAMPLE_CAVEAT if description.settings.in_sample is not None else "",
        "Take care: the sources' events differ in their return period."
        if any(numbers.status(name) & Status.EVENTS_DIFFER for name in (*used, "synthesis"))
        else "",
        *(text for flag, text in _CAVEATS_OF_FLAGS.items() if rests_on_flag(numbers, flag)),
    ]
    return list(filter(None, sentences))


def rests_on_flag(numbers: SynthesisNumbers, flag: Status, prefix: str = "") -> bool:
    """Whether a record in use has a flag, or models with much weight do, in one effect."""
    weight = f"{prefix}{numbers.main_layer}_weight"
    records, models = (
        sum(
            numbers.value(weight, name)
            for name in numbers.sources_of_kind(kind)
            if numbers.status(name, prefix) & flag
        )
        for kind in ("observation", "model")
    )
    return records > 0 or models > _NOTABLE_WEIGHT


def _disagreement(numbers: SynthesisNumbers) -> str:
    """Sentences if the observations lie outside the models' interval, or the two disagree."""
    layer = numbers.main_layer
    observed, modelled = (numbers.estimate(layer, group) for group in COMBINED_ROWS[:2])
    no_change = 1.0 if layer == RATIO else 0.0
    is_rise = numbers.value(layer, "synthesis") >= no_change
    is_larger = (observed.value > modelled.value) == is_rise
    comparison = (
        f"The observations show a {'larger' if is_larger else 'smaller'} "
        f"{'rise' if is_rise else 'fall'} than the models"
    )
    if (observed.value - no_change) * (modelled.value - no_change) < 0:
        seen, simulated = ("rise", "fall") if observed.value > no_change else ("fall", "rise")
        comparison = f"The observations show a {seen} and the models a {simulated}"
    if numbers.status("synthesis") & Status.SOURCES_DISAGREE:
        return f"{comparison}. They disagree, in the change or in the ratio, so quote both."
    if observed.value < modelled.lower or observed.value > modelled.upper:
        return (
            f"{comparison}, so the answer may {'under' if is_larger else 'over'}state the change."
        )
    return ""


def _dependence_on_years(numbers: SynthesisNumbers) -> str:
    """A sentence if the models' change depends on the years that are fitted; else empty."""
    layer = numbers.change_layer
    all_years, observed_years = (
        numbers.estimate(prefix + layer, "models") for prefix in ("", "observed_years_")
    )
    share = sum(
        numbers.value(f"{layer}_weight", model)
        for model in numbers.sources_of_kind("model")
        if numbers.status(model) & Status.UNEVEN_TREND
    )
    size = max(abs(all_years.value), abs(observed_years.value))
    differs = abs(all_years.value - observed_years.value) > _NOTABLE_DIFFERENCE * size
    if not differs or (
        share <= _NOTABLE_WEIGHT and all_years.lower <= observed_years.value <= all_years.upper
    ):
        return ""
    how = "is larger" if abs(observed_years.value) == size else "is smaller"
    if all_years.value * observed_years.value < 0:
        how = "has the other sign"
    return f"The models' change depends on the period: it {how} over the observed years."


def _shared_weight(numbers: SynthesisNumbers, n_models: int) -> str:
    """A sentence if much of the models' weight lies with one driving model or group.

    Models that share either are not independent evidence, unless they already count as one.
    """
    weights = {
        name: numbers.value(f"{numbers.main_layer}_weight", name)
        for name in numbers.sources_of_kind("model")
        if not numbers.label("subgroup", name)
    }
    parts: list[str] = []
    for label, words in (("driving_model", "the driving model"), ("group", "the group")):
        weights_by_group: dict[str, list[float]] = {}
        for name, weight in weights.items():
            if weight > 0 and numbers.label(label, name):
                weights_by_group.setdefault(numbers.label(label, name), []).append(weight)
        # Among a handful of models, one is bound to have a quarter.
        shares = {
            group: sum(members)
            for group, members in weights_by_group.items()
            if len(members) > 1 or n_models > 4
        }
        heaviest = max(shares, key=shares.__getitem__, default=None)
        if heaviest is not None and shares[heaviest] > _NOTABLE_WEIGHT:
            rests = "on" if parts else "of the models' weight rests on"
            parts.append(f"{shares[heaviest]:.0%} {rests} {words} {heaviest}")
    return f"{', and '.join(parts)}." if parts else ""
