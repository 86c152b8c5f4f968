"""The answer of a synthesis for one region and one event, in sentences."""

import math
from collections import Counter

from xeea._numerics.status import Status
from xeea._report.number_words import (
    LARGEST_SHOWN,
    climate_names,
    counted,
    format_level,
    format_number,
    format_ratio,
    format_ratio_interval,
    how_often,
    join_with_and,
    likelihood_phrase,
    times_as_likely,
)
from xeea._report.synthesis_numbers import DIGITS, IMPLIED, RATIO, SynthesisNumbers
from xeea._results.confidence_words import at_confidence
from xeea._results.description import required
from xeea._results.index_words import index_name, index_noun, index_sentence
from xeea._settings.call_settings import COMBINED_ROWS

_NOTABLE_DIFFERENCE, _NOTABLE_WEIGHT = 0.15, 0.25
_DOUBTFUL_INPUT = Status.IMPLAUSIBLE_VALUES | Status.COVARIATE_OUT_OF_PROPORTION
_IN_SAMPLE_CAVEAT = (
    "Take care: a source's cell weights were chosen in sample, so any increase that rests on it "
    "is overstated."
)


def _rounded(value: float) -> str:
    """A number as text, to the digits that a synthesis shows."""
    return format_number(value, DIGITS)


class SynthesisAnswer(SynthesisNumbers):
    """Puts the numbers of a synthesis of one region and event into paragraphs."""

    def paragraphs(self) -> list[str]:
        """Paragraphs on the event, the warming, the future, the drivers and the caveats."""
        if not sum(self.n_used()):
            return ["No source has a usable estimate, so there is no synthesis."]
        paragraphs = [
            self._event_paragraph(),
            self.answer(),
            self._future_paragraph(),
            self._drivers_paragraph(),
            self._caveats_paragraph(),
        ]
        return [text for text in paragraphs if text]

    @property
    def _climates(self) -> tuple[str, str]:
        """What to call the factual and the counterfactual climate."""
        question = self.description.question
        factual, counterfactual = climate_names(question.climates)
        return factual if question.climates else question.factual_world, counterfactual

    def _event_paragraph(self) -> str:
        """Sentences on what the event was, and how rare it is."""
        records = self.records_with_event
        values = sorted(map(self.event_value, records))
        index, question = self.description.index, self.description.question
        text = index_sentence(index)
        if values:
            name = index_name(index).removeprefix("the ") or "value"
            article = "the " if name != index.variable else ""
            shown = " to ".join(dict.fromkeys(map(format_level, (values[0], values[-1]))))
            given = set(records) & set(question.event_given_for or ())
            year = required(question.year, "year")
            text = f"In {year}, {article}{name} was {shown}{self.units('event_level')}"
            text += f" in the {len(records)} records" if len(records) > 1 else ""
            text += ", as given in the study file." if given else "."
        return f"{text} {self._rarity_sentence()}".strip()

    def _rarity_sentence(self) -> str:
        """A sentence on how often a study's event occurs; empty if no return period is known."""
        question, factual = self.description.question, self._climates[0]
        period, modelled = self.event_period, question.models_return_period
        if period is None:
            return ""
        if not question.event_observed:
            often = how_often(period, f"{period:g}")
            text = f"The study takes an event that occurs {often} in {factual}."
        else:
            predictive = self.mean_return_period("predictive_return_period_factual")
            shown = period if math.isnan(predictive) else predictive
            text = (
                f"Such an event occurs {how_often(shown, format_ratio(shown, DIGITS))} in {factual}"
            )
            text += f" (best fits: {format_ratio(period, DIGITS)})." if shown != period else "."
        if modelled and modelled != period:
            text += f" The models' event is a {modelled:g}-year one."
        return text

    def answer(self) -> str:
        """The paragraph on how the event differs between the two climates."""
        factual, counterfactual = self._climates
        question, settings = self.description.question, self.description.settings
        interval_name, sentences = at_confidence(settings.confidence, "interval"), []
        if change := self._change_phrase("", "synthesis", f"{interval_name}: "):
            sentences.append(f"{index_noun(self.description)[0]} this rare is about {change}.")
        implied = self.estimate(IMPLIED, "synthesis")
        if not math.isnan(implied.value):
            sentences.append(f"The event is {likelihood_phrase(implied, settings.confidence)}.")
            if published := self.estimate_text(RATIO, "synthesis"):
                sentences.append(f"The published recipe gives {published}.")
        elif not math.isnan(self.value(RATIO, "synthesis")):
            text = self._ratio_sentences(interval_name)
            sentences.append(text[0].upper() + text[1:] if sentences else text)
        # Where the event's paragraph has named the factual climate, the answer need not.
        factual_is_named = question.models_return_period is not None and not question.ahead
        opening = (
            f"Compared with {counterfactual}"
            if factual_is_named
            else f"In {factual}, compared with {counterfactual}"
        )
        return f"{opening}, {' '.join(sentences)}"

    def _change_phrase(self, prefix: str, source: str, interval_label: str = "") -> str:
        """A source's change in intensity in words, such as "2.1 mm higher (1.5 to 2.8)".

        It is empty if there is no estimate. ``interval_label`` goes before the bounds.
        """
        change = self.estimate(prefix + self.change_layer, source)
        if math.isnan(change.value):
            return ""
        size = f"{_rounded(abs(change.value))}{self.units(self.change_layer)}"
        bounds = f"{_rounded(change.lower)} to {_rounded(change.upper)}"
        # Where the ratio's interval includes no change too, the answer says it there.
        lower, upper = self.estimate(IMPLIED, source)[1:]
        ratio_says_chance = bool(interval_label) and lower <= 1 <= upper
        includes_zero = change.lower <= 0 <= change.upper
        chance = ", perhaps chance" if includes_zero and not ratio_says_chance else ""
        # The table gives a fall as a negative change, and so does this interval.
        change_of = "" if change.value >= 0 else "change of "
        direction = "higher" if change.value >= 0 else "lower"
        return f"{size} {direction} ({interval_label}{change_of}{bounds}{chance})"

    def _effect_phrase(self, prefix: str, source: str) -> str:
        """A phrase on how future warming or a covariate changes the intensity and probability."""
        layer = prefix + (RATIO if math.isnan(self.value(prefix + IMPLIED, source)) else IMPLIED)
        value, lower, upper = self.estimate(layer, source)
        parts = [self._change_phrase(prefix, source)]
        if not math.isnan(value):
            likelihood_change = times_as_likely(value, format_ratio(value, DIGITS))
            parts.append(f"{likelihood_change} ({format_ratio_interval(lower, upper, DIGITS)})")
        return " and ".join(filter(None, parts))

    def _future_paragraph(self) -> str:
        """The paragraph on the models' further change in the future; empty if there is none."""
        if not self.n_used("future_")[1] or not (
            effect := self._effect_phrase("future_", "models")
        ):
            return ""
        return f"In {self.future_climate}, the models alone make it another {effect}."

    def _drivers_paragraph(self) -> str:
        """The paragraph on the effects of covariates such as El Niño, and on those held fixed."""
        sentences = []
        for name, (observed, neutral) in self.drivers.items():
            state = (
                f"The driver {name}, at {format_number(observed)} against a neutral {neutral:g},"
            )
            effect = "was neutral" if observed == neutral else "has no estimate"
            if f"{name}_status" in self and (
                change := self._effect_phrase(f"{name}_", "synthesis")
            ):
                effect = f"made it {change}"
            sentences.append(f"{state} {effect}.")
        held_fixed = list(
            dict.fromkeys(
                covariate for name in self.sources for covariate in self.covariates(name)[1:]
            )
        )
        seasons = self.description.settings.covariate_seasons
        if seasons.keys() & set(held_fixed):
            values = [f"{name} in {seasons.get(name, 'that year')}" for name in held_fixed]
            sentences.append(f"The answer is conditional on {join_with_and(values)}.")
        elif held_fixed:
            sentences.append(
                f"The answer is conditional on that year's {join_with_and(held_fixed)}."
            )
        return " ".join(sentences)

    def _ratio_sentences(self, interval_name: str) -> str:
        """Sentences on the sources' combined probability ratio, if none follows from the change."""
        value, lower, upper = self.estimate(RATIO, "synthesis")
        unbounded = bool(self.status("synthesis") & Status.UNBOUNDED_SOURCE)
        why = (
            " The ratio is unbounded in some fits, which cannot rule out that the event is "
            "impossible in one of the climates, so it has no reliable best estimate."
            if unbounded
            else ""
        )
        is_vague = unbounded or not 1 / LARGEST_SHOWN <= value <= LARGEST_SHOWN
        bounds = format_ratio_interval(lower, upper, DIGITS)
        if lower <= 1 <= upper:
            no_change = f"the {interval_name} of the ratio, {bounds}, includes no change"
            if is_vague:
                text = f"how much its likelihood changed is too uncertain to say: {no_change}."
                return text + why + self._source_counts_sentence()
            return f"the event is about {_rounded(value)} times as likely, but {no_change}."
        if is_vague and lower > 1:
            at_least = format_ratio_interval(lower, math.inf, DIGITS)
            return f"the event is {at_least} times as likely.{why}"
        if is_vague:
            at_least = format_ratio_interval(1 / upper if upper else math.inf, math.inf, DIGITS)
            return f"the event is {at_least} times rarer.{why}"
        return f"the event is about {_rounded(value)} times as likely ({interval_name}: {bounds})."

    def _source_counts_sentence(self) -> str:
        """A sentence, after a space, on how many sources show a rise or a fall on their own.

        The stand-ins for infinite ratios can widen a combined interval past any source's own.
        """
        used = [self.estimate(RATIO, source) for source in self.used_sources]
        if len(used) < 2:
            return ""
        rose = sum(ratio.lower > 1 for ratio in used)
        fell = sum(ratio.upper < 1 for ratio in used)
        return (
            f" Taken one by one, {rose} of the {len(used)} sources show that it became more "
            f"likely, and {fell or 'none'} that it became rarer."
        )

    def _caveats_paragraph(self) -> str:
        """The paragraph on what the answer rests on, and what should make a reader careful."""
        n_records, n_models = self.n_used()
        kinds = (n_records, "observed record"), (n_models, "climate model")
        parts = [counted(count, kind) for count, kind in kinds if count]
        reasons = Counter(filter(None, map(self.why_left_out, self.sources)))
        used = self.used_sources
        doubtful = sum(bool(self.status(name) & _DOUBTFUL_INPUT) for name in used)
        is_trend = self.description.question.climates is not None
        evidence = "trend" if is_trend else "change"
        n_stored = len(set(self.stored_sources) & set(used))
        basis = f"{parts[0]} alone" if len(parts) == 1 else " and ".join(parts)
        sentences = [
            f"This rests on {basis}.",
            "" if n_models else f"Without models, a {evidence} does not show its cause.",
            f"It assumes that the climates of {counted(n_stored, 'stored result')} are the study's."
            if is_trend and n_stored
            else "",
            f"Left out: {', '.join(f'{count} {why}' for why, count in reasons.most_common())}."
            if reasons
            else "",
            self._agreement_sentences() if n_records and n_models else "",
            self._fitted_years_sentence(),
            self._shared_weight_sentence(n_models),
            f"Take care: the input of {counted(doubtful, 'source')} is flagged as doubtful."
            if doubtful
            else "",
            _IN_SAMPLE_CAVEAT if self.description.settings.in_sample is not None else "",
            "Take care: the sources' events differ in their return period."
            if any(self.status(name) & Status.EVENTS_DIFFER for name in (*used, "synthesis"))
            else "",
        ]
        return " ".join(filter(None, sentences))

    def _agreement_sentences(self) -> str:
        """Sentences that compare the observations with the models, and say if they disagree."""
        layer = self.main_layer
        observed, modelled = (self.estimate(layer, group) for group in COMBINED_ROWS[:2])
        shown = [self.estimate_text(layer, group, self.units(layer)) for group in COMBINED_ROWS[:2]]
        quantity = "a ratio of " if layer == RATIO else ""
        text = f"The observations give {quantity}{shown[0]}, and the models {shown[1]}."
        if self.status("synthesis") & Status.SOURCES_DISAGREE:
            return f"{text} They disagree, in the change or in the ratio, so quote both."
        if not modelled.lower <= observed.value <= modelled.upper:
            share = f"{self.value(f'{layer}_weight', 'models'):.0%}"
            error = "low" if observed.value > modelled.upper else "high"
            quantity = "figure"
            if layer != RATIO and self.value(layer, "synthesis") < 0:
                quantity, error = "fall", {"low": "large", "high": "small"}[error]
            text += f" The models weigh {share}, so the combined {quantity} may be too {error}."
        return text

    def _fitted_years_sentence(self) -> str:
        """A sentence if the models' change depends on the years that are fitted; else empty."""
        layer = self.change_layer
        all_years, observed_years = (
            self.estimate(prefix + layer, "models") for prefix in ("", "observed_years_")
        )
        uneven = [
            model
            for model in self.sources_of_kind("model")
            if self.status(model) & Status.UNEVEN_TREND
        ]
        share = sum(self.value(f"{layer}_weight", model) for model in uneven)
        size = max(abs(all_years.value), abs(observed_years.value))
        differs = abs(all_years.value - observed_years.value) > _NOTABLE_DIFFERENCE * size
        if not differs or (
            share <= _NOTABLE_WEIGHT and all_years.lower <= observed_years.value <= all_years.upper
        ):
            return ""
        shown = self.estimate_text(f"observed_years_{layer}", "models", self.units(layer))
        return f"The models' answer depends on the period: {shown} over the observed years."

    def _shared_weight_sentence(self, n_models: int) -> str:
        """A sentence if much of the models' weight lies with one driving model or group.

        Models that share either are not independent evidence.
        """
        weights = {
            name: self.value(f"{self.main_layer}_weight", name)
            for name in self.sources_of_kind("model")
        }
        parts: list[str] = []
        for label, words in (("driving_model", "the driving model"), ("group", "the group")):
            weights_by_group: dict[str, list[float]] = {}
            for name, weight in weights.items():
                if weight > 0 and self.label(label, name):
                    weights_by_group.setdefault(self.label(label, name), []).append(weight)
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
