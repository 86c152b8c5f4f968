"""The answer of a synthesis for one region and one event, in sentences.

It has one change, one ratio and one return period. The other figures are in the report's tables.
"""

import math
from collections import Counter

from xeea._numerics.status import Status
from xeea._report.compound_sentences import alone_sentence, dependence_sentence, subject_sentence
from xeea._report.number_words import (
    Estimate,
    change_phrase,
    climate_names,
    counted,
    format_level,
    format_ratio,
    how_often,
    join_with_and,
    likelihood_sentences,
    ratio_direction,
)
from xeea._report.synthesis_caveats import answer_caveats, rests_on_flag
from xeea._report.synthesis_numbers import (
    BEST_FIT_PERIOD,
    DIGITS,
    PREDICTIVE_PERIOD,
    RATIO,
    SynthesisNumbers,
)
from xeea._results.confidence_words import at_confidence
from xeea._results.description import required
from xeea._results.index_words import index_name, index_noun, index_sentence

_NOTABLE_PERIOD_RATIO = 3  # between the return periods of two records


class SynthesisAnswer(SynthesisNumbers):
    """Puts the numbers of a synthesis of one region and event into paragraphs."""

    def paragraphs(self) -> list[str]:
        """Paragraphs on the event, the answer, its caveats, and the future and the drivers."""
        if not sum(self.n_used()):
            return ["No source has a usable estimate, so there is no synthesis."]
        paragraphs = [
            self._event_paragraph(),
            self.answer(),
            self._compound_paragraph(),
            " ".join(filter(None, [*answer_caveats(self), self._fixed_drivers_sentence()])),
            self._further_effects_paragraph(),
        ]
        return [text for text in paragraphs if text]

    @property
    def _climates(self) -> tuple[str, str]:
        """What to call the factual and the counterfactual climate."""
        question = self.description.question
        factual, counterfactual = climate_names(question.climates)
        return factual if question.climates else question.factual_world, counterfactual

    def _event_paragraph(self) -> str:
        """Sentences on what the event was, in the first record that holds it, and how rare."""
        records = self.records_with_event
        index, question = self.description.index, self.description.question
        if self.description.is_compound:
            return self._joint_event_paragraph()
        if not records:
            return f"{index_sentence(index)} {self._rarity_sentences(self._climates[0])}".strip()
        name = index_name(index).removeprefix("the ") or "value"
        article = "the " if name != index.variable else ""
        value = format_level(self.event_value(records[0])) + self.units("event_level")
        text = f"In {required(question.year, 'year')}, {article}{name} was {value}"
        if len(self.counted_records) > 1:
            text += f" according to {records[0]}"
        if records[0] in (question.event_given_for or ()):
            text += ", as given in the study file"
        rarity = self._rarity_sentences("that year's climate")
        level = self.value("event_level", records[0])
        if rarity and not question.event_observed and math.isfinite(level):
            rarity += f" That is {format_level(level)}{self.units('event_level')} in this record."
        return f"{text}. {rarity}".strip()

    def _joint_event_paragraph(self) -> str:
        """Sentences on a compound event's variables, their observed values and its rarity."""
        sentences, records = [subject_sentence(self.description)], self.records_with_event
        question = self.description.question
        if records and question.event_observed:
            values = [
                f"{own.description.index.variable or own.name} was {own.level_text}"
                for own in self.margin_numbers(records[0])
            ]
            source = f" according to {records[0]}" if len(self.counted_records) > 1 else ""
            sentences.append(f"In {question.year}, {join_with_and(values)}{source}.")
        return " ".join([*sentences, self._rarity_sentences(self._climates[0])]).strip()

    def _compound_paragraph(self) -> str:
        """What each variable of a compound event did alone, and their dependence; or nothing."""
        dependence = ""
        if "dependence_ratio" in self:
            unknown = [Estimate(math.nan)] * 2
            dependence = dependence_sentence(
                unknown, self.estimate("dependence_ratio", "synthesis")
            )
        return f"{alone_sentence(self.margin_numbers())} {dependence}".strip()

    def _rarity_sentences(self, climate: str) -> str:
        """Sentences on how often a study's event occurs; empty if no return period is known."""
        period, past_end_point = self.quoted_period, self.records_past_end_point
        if period is None:
            return ""
        if not self.description.question.event_observed:
            # Only a compound event's period is fitted here, and not given.
            is_fitted = self.description.is_compound
            often = how_often(period, format_ratio(period, DIGITS) if is_fitted else f"{period:g}")
            return f"The study takes an event that occurs {often} in {climate}."
        if math.isinf(period):
            return f"It lies beyond what the fit allows in {climate}, so it has no return period."
        often = how_often(period, format_ratio(period, DIGITS))
        text = f"Such an event occurs {often} in {climate}."
        if past_end_point:
            fits = f"the best fit to {join_with_and(past_end_point)}"
            text += f" That is very uncertain: {fits} rules the event out."
        return text + self._records_differ_sentence()

    def _records_differ_sentence(self) -> str:
        """A space and a sentence if the records' return periods lie far apart; else empty."""
        layer = BEST_FIT_PERIOD if self.quotes_best_fit else PREDICTIVE_PERIOD
        periods = [self.value(layer, name) for name in self.records_with_event]
        periods = list(filter(math.isfinite, periods))
        if not periods or max(periods) <= _NOTABLE_PERIOD_RATIO * min(periods):
            return ""
        least, most = (format_ratio(extreme(periods), DIGITS) for extreme in (min, max))
        return f" That is a mean over the records, which give from {least} to {most} years."

    def answer(self) -> str:
        """The paragraph on how the event differs between the two climates."""
        factual, counterfactual = self._climates
        question = self.description.question
        # Where the event's paragraph has named the factual climate, the answer need not.
        factual_is_named = question.models_return_period is not None and not question.ahead
        opening = (
            f"Compared with {counterfactual}"
            if factual_is_named
            else f"In {factual}, compared with {counterfactual}"
        )
        return self.effect_sentences(opening)

    def effect_sentences(self, opening: str, prefix: str = "") -> str:
        """Sentences on the change and the ratio of one effect, after ``opening`` and a comma."""
        confidence, sentences = self.description.settings.confidence, []
        change = self.estimate(prefix + self.change_layer, "synthesis")
        ratio = self.quoted_ratio(prefix)
        if not math.isnan(change.value):
            interval = at_confidence(confidence, "interval")
            size = change_phrase(change, self.units(self.change_layer), interval)
            sentences.append(f"{index_noun(self.description)[0]} this rare is {size}.")
            has_ratio = not math.isnan(ratio.lower)
            if change.lower <= 0 <= change.upper:
                # A ratio that shows a change by itself would contradict the better known figure.
                no_ratio = ", so there is no ratio to quote" if has_ratio else ""
                if not (self.quotes_best_fit and ratio_direction(ratio)):
                    sentences.append(
                        f"That interval includes no change: this could be chance{no_ratio}."
                    )
                    return f"{opening}, {' '.join(sentences)}"
                sentences.append("That interval includes no change, unlike the ratio's.")
        if not math.isnan(ratio.lower):
            text = likelihood_sentences("The event", ratio, confidence)
            sentences += [text if sentences else text[0].lower() + text[1:]]
            sentences += self._stand_in_sentences(prefix)
        elif self.records_past_end_point:
            sentences.append("The fits cannot say how much its likelihood changed.")
        return f"{opening}, {' '.join(sentences)}" if sentences else ""

    def _stand_in_sentences(self, prefix: str) -> list[str]:
        """Sentences if the quoted ratio rests on finite stand-ins for unbounded ones.

        Those can widen a combined interval past any source's own.
        """
        if self.quotes_implied(prefix) or not (
            self.status("synthesis", prefix) & Status.UNBOUNDED_SOURCE
        ):
            return []
        sentences = ["The ratio is unbounded in some fits, and finite ones stood in for those."]
        directions = [
            ratio_direction(self.estimate(prefix + RATIO, source)) for source in self.used_sources
        ]
        if any(directions) and not ratio_direction(self.quoted_ratio(prefix)):
            sentences.append("They widen the interval: taken alone, some sources show a change.")
        return sentences

    def _further_effects_paragraph(self) -> str:
        """The directions of the future's and the drivers' effects, whose sizes are in tables."""
        sentences = []
        if self.n_used("future_")[1]:
            such = "years" if self.description.is_compound else index_noun(self.description)[1]
            if_clear = f"make such {such} {{}}"
            verdict = self._verdict("future_", if_clear, "show no clear change")
            sentences += [f"With further warming, the models {verdict}.", self.caveat_of("future")]
        for name, (observed, neutral) in self.drivers.items():
            verdict = "was neutral" if observed == neutral else "has no estimate"
            if sum(self.n_used(f"{name}_")):
                changed = "the event" if self.description.is_compound else "the event's value"
                verdict = self._verdict(f"{name}_", f"made {changed} {{}}", "had no clear effect")
            sentences += [f"The driver {name} {verdict}.", self.caveat_of(name)]
        if sentences:
            sentences.append("The report gives the figures.")
        return " ".join(filter(None, sentences))

    def _verdict(self, prefix: str, if_clear: str, otherwise: str) -> str:
        """``if_clear`` filled with "higher" or "lower", unless the effect could be chance.

        A compound event becomes "more likely" or "less likely".
        """
        if self.description.is_compound and (
            direction := ratio_direction(self.quoted_ratio(prefix))
        ):
            return if_clear.format("more likely" if direction > 0 else "less likely")
        _, lower, upper = self.estimate(prefix + self.change_layer, "synthesis")
        if lower > 0 or upper < 0:
            return if_clear.format("higher" if lower > 0 else "lower")
        return otherwise

    def caveat_of(self, effect: str) -> str:
        """A sentence if the effect of "future" or of a driver is an extrapolation; else empty."""
        prefix = f"{effect}_"
        if f"{prefix}status" not in self or not rests_on_flag(
            self, Status.COVARIATE_OUT_OF_RANGE, prefix
        ):
            return ""
        compared = f"the neutral or the observed {effect}" if effect != "future" else "that climate"
        return (
            f"Take care: {compared} lies far outside the range of the data, so this is an "
            "extrapolation."
        )

    def _fixed_drivers_sentence(self) -> str:
        """A sentence on the further covariates, which are the same in both climates; or empty."""
        fixed = list(
            dict.fromkeys(
                covariate for name in self.used_sources for covariate in self.covariates(name)[1:]
            )
        )
        seasons = self.description.settings.covariate_seasons
        if seasons.keys() & set(fixed):
            values = [f"{name} in {seasons.get(name, 'that year')}" for name in fixed]
            return f"The answer is conditional on {join_with_and(values)}."
        return f"The answer is conditional on that year's {join_with_and(fixed)}." if fixed else ""

    def basis_sentences(self) -> str:
        """Sentences on how many sources the answer rests on, and how many are left out."""
        kinds = zip(self.n_used(), ("observed record", "climate model"), strict=True)
        basis = " and ".join(counted(count, kind) for count, kind in kinds if count)
        sentences = [f"The answer rests on {basis}."] if basis else []
        if self.subgroups:
            subgroups = join_with_and(list(self.subgroups))
            sentences.append(f"Each subgroup ({subgroups}) counts as one model.")
        if reasons := Counter(filter(None, map(self.why_left_out, self.sources))):
            listed = ", ".join(f"{count} {why}" for why, count in reasons.most_common())
            sentences.append(f"Left out: {listed}.")
        return " ".join(sentences)
