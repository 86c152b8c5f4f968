"""What a synthesis says about one region and one event, in sentences. Names go in the tables."""

import math
from collections import Counter

from xeea._numerics.status import Status
from xeea._report import synthesis_tables
from xeea._report.number_words import (
    LARGEST_SHOWN,
    climate_names,
    counted,
    how_often,
    level,
    likelihood,
    listed,
    number,
    ratio,
    ratio_span,
)
from xeea._report.synthesis_numbers import DIGITS, IMPLIED, RATIO, Combined
from xeea._results.confidence_words import at_confidence
from xeea._results.description import required
from xeea._results.index_words import index_name, index_noun, index_sentence
from xeea._settings.call_settings import COMBINED_ROWS

_NOTABLE_DIFFERENCE, _NOTABLE_WEIGHT = 0.15, 0.25
_DOUBTFUL_INPUT = Status.IMPLAUSIBLE_VALUES | Status.COVARIATE_OUT_OF_PROPORTION


def _rounded(value: float) -> str:
    return number(value, DIGITS)


class Findings(Combined):
    """The answer that a synthesis gives."""

    def paragraphs(self) -> list[str]:
        """The event, the effect of warming, the future, each driver, and how far to trust them."""
        if not sum(self.n_used()):
            return ["No source has a usable estimate, so there is no synthesis."]
        found = [self.event(), self.answer(), self._future(), self._drivers(), self._trust()]
        return [text for text in found if text]

    def table(self, prefix: str = "") -> synthesis_tables.Table:
        """The numbers behind them."""
        return synthesis_tables.synthesis(self, prefix)

    @property
    def _climates(self) -> tuple[str, str]:
        """What to call the factual and the counterfactual climate."""
        return climate_names(self.description.question.climates)

    def event(self) -> str:
        """Sentences on what the event was, and how rare it is."""
        records = [x for x in self.names("observation") if not math.isnan(self.observed(x))]
        values = sorted(map(self.observed, records))
        index, question = self.description.index, self.description.question
        text = index_sentence(index)
        if values:
            name = index_name(index).removeprefix("the ") or "value"
            article = "the " * (name != index.variable)
            shown = " to ".join(dict.fromkeys(map(level, (values[0], values[-1]))))
            given = set(records) & set(question.event_given_for or ())
            year = required(question.year, "year")
            text = f"In {year}, {article}{name} was {shown}{self.units('event_level')}"
            text += f" in the {len(records)} records" * (len(records) > 1)
            text += ", as given in the study file." if given else "."
        return f"{text} {self._rarity()}".strip()

    def _rarity(self) -> str:
        """A sentence on how often a study's event occurs; empty if no return period is known."""
        question, now = self.description.question, self._climates[0]
        period, modelled = self.event_period, question.models_return_period
        if period is None:
            return ""
        if not question.event_observed:
            text = (
                f"The study takes an event that occurs {how_often(period, f'{period:g}')} in {now}."
            )
        else:
            predictive = self.typical_period("predictive_return_period_factual")
            shown = period if math.isnan(predictive) else predictive
            text = f"Such an event occurs {how_often(shown, ratio(shown, DIGITS))} in {now}"
            text += f" (best fits: {ratio(period, DIGITS)})." if shown != period else "."
        if modelled and modelled != period:
            text += f" The models' event is a {modelled:g}-year one."
        return text

    def answer(self) -> str:
        """The paragraph on how the event differs between the two climates."""
        now, before = self._climates
        question, settings = self.description.question, self.description.settings
        confidence, sentences = at_confidence(settings.confidence, "interval"), []
        if size := self._change("", "synthesis", f"{confidence}: "):
            sentences.append(f"{index_noun(self.description)[0]} this rare is about {size}.")
        implied = self.estimate(IMPLIED, "synthesis")
        if not math.isnan(implied.value):
            sentences.append(f"The event is {likelihood(implied, settings.confidence)}.")
            if published := self.cell(RATIO, "synthesis"):
                sentences.append(f"The published recipe gives {published}.")
        elif not math.isnan(self.value(RATIO, "synthesis")):
            text = self._likelihood(confidence)
            sentences.append(text[0].upper() + text[1:] if sentences else text)
        # Where the event's paragraph has named the factual climate, the answer need not.
        is_said = question.models_return_period is not None and not question.ahead
        opening = f"Compared with {before}" if is_said else f"In {now}, compared with {before}"
        return f"{opening}, {' '.join(sentences)}"

    def _change(self, prefix: str, source: str, named: str = "") -> str:
        found = self.estimate(prefix + self.change, source)
        if math.isnan(found.value):
            return ""
        size = f"{_rounded(abs(found.value))}{self.units(self.change)}"
        bounds = f"{_rounded(found.lower)} to {_rounded(found.upper)}"
        # Where the ratio's interval includes no change too, the answer says it there.
        lower, upper = self.estimate(IMPLIED, source)[1:]
        is_said = bool(named) and lower <= 1 <= upper
        chance = ", perhaps chance" * (found.lower <= 0 <= found.upper and not is_said)
        # The table gives a fall as a negative change, and so does this interval.
        of = "" if found.value >= 0 else "change of "
        return f"{size} {'higher' if found.value >= 0 else 'lower'} ({named}{of}{bounds}{chance})"

    def _effect(self, prefix: str, source: str) -> str:
        """A further change and its ratio, in brief."""
        layer = prefix + (RATIO if math.isnan(self.value(prefix + IMPLIED, source)) else IMPLIED)
        value, lower, upper = self.estimate(layer, source)
        parts = [self._change(prefix, source)]
        if not math.isnan(value):
            about = f"{ratio(value, DIGITS)} times as likely"
            if not 1 / LARGEST_SHOWN <= value <= LARGEST_SHOWN:
                about = f"far {'more' if value > 1 else 'less'} likely"
            parts.append(f"{about} ({ratio_span(lower, upper, DIGITS)})")
        return " and ".join(filter(None, parts))

    def _future(self) -> str:
        if not self.n_used("future_")[1] or not (effect := self._effect("future_", "models")):
            return ""
        return f"In {self.future_climate}, the models alone make it another {effect}."

    def _drivers(self) -> str:
        sentences = []
        for name, (observed, neutral) in self.drivers.items():
            state = f"The driver {name}, at {number(observed)} against a neutral {neutral:g},"
            effect = "was neutral" if observed == neutral else "has no estimate"
            if f"{name}_status" in self and (found := self._effect(f"{name}_", "synthesis")):
                effect = f"made it {found}"
            sentences.append(f"{state} {effect}.")
        held = list(dict.fromkeys(x for name in self.sources for x in self.covariates(name)[1:]))
        if held:
            sentences.append(f"The answer is conditional on that year's {listed(held)}.")
        return " ".join(sentences)

    def _likelihood(self, confidence: str) -> str:
        """From the synthesis of ratios, where no record's law gives an implied one."""
        value, lower, upper = self.estimate(RATIO, "synthesis")
        unbounded = bool(self.status("synthesis") & Status.UNBOUNDED_SOURCE)
        why = (
            " The ratio is unbounded in some fits, which cannot rule out that the event is "
            "impossible in one of the climates, so it has no reliable best estimate."
        ) * unbounded
        vague = unbounded or not 1 / LARGEST_SHOWN <= value <= LARGEST_SHOWN
        bounds = ratio_span(lower, upper, DIGITS)
        if lower <= 1 <= upper:
            span = f"the {confidence} of the ratio, {bounds}, includes no change"
            if vague:
                text = f"how much its likelihood changed is too uncertain to say: {span}."
                return text + why + self._one_by_one()
            return f"the event is about {_rounded(value)} times as likely, but {span}."
        if vague and lower > 1:
            return f"the event is {ratio_span(lower, math.inf, DIGITS)} times as likely.{why}"
        if vague:
            least = 1 / upper if upper else math.inf
            return f"the event is {ratio_span(least, math.inf, DIGITS)} times rarer.{why}"
        return f"the event is about {_rounded(value)} times as likely ({confidence}: {bounds})."

    def _one_by_one(self) -> str:
        """Stand-ins for infinite ratios can widen an interval past what any source says."""
        used = [self.estimate(RATIO, x) for x in self.sources if self.value("n_sources", x) > 0]
        rose, fell = sum(x.lower > 1 for x in used), sum(x.upper < 1 for x in used)
        return (
            f" Taken one by one, {rose} of the {len(used)} sources show that it became more "
            f"likely, and {fell or 'none'} that it became rarer."
        ) * (len(used) > 1)

    def _trust(self) -> str:
        """The paragraph on what the answer rests on, and what should make a reader careful."""
        n_records, n_models = self.n_used()
        kinds = (n_records, "observed record"), (n_models, "climate model")
        parts = [counted(n, kind) for n, kind in kinds if n]
        reasons = Counter(filter(None, map(self.why_left_out, self.sources)))
        used = [x for x in self.sources if self.value("n_sources", x) > 0]
        doubtful = sum(bool(self.status(x) & _DOUBTFUL_INPUT) for x in used)
        is_trend = self.description.question.climates is not None
        evidence = "trend" if is_trend else "change"
        n_stored = len(set(self.stored_sources) & set(used))
        sentences = [
            f"This rests on {' and '.join(parts)}{' alone' * (len(parts) == 1)}.",
            f"Without models, a {evidence} does not show its cause." * (not n_models),
            f"It assumes that the climates of {counted(n_stored, 'stored result')} are the study's."
            if is_trend and n_stored
            else "",
            f"Left out: {', '.join(f'{n} {why}' for why, n in reasons.most_common())}."
            * bool(reasons),
            self._agreement() if n_records and n_models else "",
            self._period(),
            self._concentration(n_models),
            f"Take care: the input of {counted(doubtful, 'source')} is flagged as doubtful."
            * bool(doubtful),
            "Take care: the sources' events differ in their return period."
            * any(self.status(x) & Status.EVENTS_DIFFER for x in (*used, "synthesis")),
        ]
        return " ".join(filter(None, sentences))

    def _agreement(self) -> str:
        name = self.leading
        observed, modelled = (self.estimate(name, group) for group in COMBINED_ROWS[:2])
        shown = [self.cell(name, group, self.units(name)) for group in COMBINED_ROWS[:2]]
        what = "a ratio of " * (name == RATIO)
        text = f"The observations give {what}{shown[0]}, and the models {shown[1]}."
        if self.status("synthesis") & Status.SOURCES_DISAGREE:
            return f"{text} They disagree, in the change or in the ratio, so quote both."
        if not modelled.lower <= observed.value <= modelled.upper:
            share = f"{self.value(f'{name}_weight', 'models'):.0%}"
            error = "low" if observed.value > modelled.upper else "high"
            what = "figure"
            if name != RATIO and self.value(name, "synthesis") < 0:
                what, error = "fall", {"low": "large", "high": "small"}[error]
            text += f" The models weigh {share}, so the combined {what} may be too {error}."
        return text

    def _period(self) -> str:
        """Whether the models' change depends on the years that they are fitted to."""
        name = self.change
        every, recent = (self.estimate(x + name, "models") for x in ("", "observed_years_"))
        uneven = [x for x in self.names("model") if self.status(x) & Status.UNEVEN_TREND]
        share = sum(self.value(f"{name}_weight", x) for x in uneven)
        size = max(abs(every.value), abs(recent.value))
        apart = abs(every.value - recent.value) > _NOTABLE_DIFFERENCE * size
        if not apart or (share <= _NOTABLE_WEIGHT and every.lower <= recent.value <= every.upper):
            return ""
        shown = self.cell(f"observed_years_{name}", "models", self.units(name))
        return f"The models' answer depends on the period: {shown} over the observed years."

    def _concentration(self, n_models: int) -> str:
        """Models that share a driving model or a group are not independent evidence."""
        weights = {x: self.value(f"{self.leading}_weight", x) for x in self.names("model")}
        parts: list[str] = []
        for label, words in (("driving_model", "the driving model"), ("group", "the group")):
            held: dict[str, list[float]] = {}
            for name, weight in weights.items():
                if weight > 0 and self.label(label, name):
                    held.setdefault(self.label(label, name), []).append(weight)
            # Among a handful of models, one is bound to have a quarter.
            shares = {x: sum(some) for x, some in held.items() if len(some) > 1 or n_models > 4}
            holder = max(shares, key=shares.__getitem__, default=None)
            if holder is not None and shares[holder] > _NOTABLE_WEIGHT:
                rests = "on" if parts else "of the models' weight rests on"
                parts.append(f"{shares[holder]:.0%} {rests} {words} {holder}")
        return f"{', and '.join(parts)}." * bool(parts)
