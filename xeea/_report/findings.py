"""What a synthesis says about one region and one event, in sentences and in a table."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._input.settings import GROUPS
from xeea._numerics.status import Status
from xeea._report.words import (
    LARGEST_SHOWN,
    Estimate,
    climates,
    how_often,
    likelihood,
    number,
    ratio,
    ratio_span,
)
from xeea._results.display import unit_name
from xeea._results.index_words import index_noun, index_sentence

_RATIO, _IMPLIED = "probability_ratio", "implied_probability_ratio"
_NOTABLE_DIFFERENCE, _NOTABLE_WEIGHT = 0.15, 0.25
_MOST_NAMED = 2


def _counted(size: int, thing: str) -> str:
    return f"{size} {thing}{'s' * (size != 1)}"


def _rounded(value: float) -> str:
    """Two digits, which is all that a synthesis can carry."""
    return number(value, 2)


@dataclass(frozen=True)
class Findings:
    """A synthesis on ``source`` alone, in the units in which it is shown."""

    result: xr.Dataset

    def triple(self, name: str, source: str) -> tuple[float, float, float]:
        """An estimate and its bounds; NaN for a layer that is not there."""
        one = self.result.sel(source=source)
        value, lower, upper = (float(one.get(name + x, math.nan)) for x in ("", "_lower", "_upper"))
        return value, lower, upper

    def status(self, source: str, prefix: str = "") -> Status:
        """A row's flags."""
        return Status(int(self.result[f"{prefix}status"].sel(source=source)))

    def names(self, kind: str) -> list[str]:
        """The sources of one kind: "observation" or "model"."""
        return [
            str(x) for x in self.result["source"].values[self.result["source_kind"].values == kind]
        ]

    @property
    def change(self) -> tuple[str, str]:
        """The layer that best gives the change in intensity, and its units to follow a number."""
        if "intensity_change_percent" in self.result:
            return "intensity_change_percent", "%"
        units = (
            self.result["intensity_change"].attrs.get("units")
            if "intensity_change" in self.result
            else None
        )
        # A change of 1 K is a change of 1 °C, which more readers know.
        return (
            "intensity_change",
            f" {'°C' if unit_name(units) == 'K' else unit_name(units)}".rstrip(),
        )

    @property
    def future_climate(self) -> str:
        """A study's future, in words."""
        attrs = self.result.attrs
        return climates(attrs | {"ahead": attrs["future_warming"] - attrs["warming"]})[0]

    def paragraphs(self) -> list[str]:
        """The answer first, and then what qualifies it."""
        used = [int(self.result["n_sources"].sel(source=group)) for group in GROUPS[:2]]
        if not sum(used):
            return ["No source has a usable estimate, so there is no synthesis."]
        attrs = self.result.attrs
        now, before = (
            climates(attrs) if "warming" in attrs else ("the factual world", "the counterfactual")
        )
        opening = f"In {now}, compared with {before}, "
        found = [
            f"{self._answer(opening, '', 'synthesis')} {index_sentence(attrs)}".rstrip(),
            " ".join(filter(None, [self._basis(*used), self._agreement(*used), self._period()])),
            self._rarity(now),
        ]
        if "future_status" in self.result and self.result["future_n_sources"].sel(source="models"):
            future = self.future_climate
            found.append(
                self._answer(
                    f"Looking ahead with the models alone: in {future}, ",
                    "future_",
                    "models",
                    " than today",
                )
            )
        return [text for text in found if text]

    def _answer(self, opening: str, prefix: str, source: str, than: str = "") -> str:
        level = f"{100 * self.result.attrs['confidence']:g}% interval"
        (name, units), sentences = self.change, []
        value, lower, upper = self.triple(prefix + name, source)
        if not math.isnan(value):
            size = f"{_rounded(abs(value))}{units} {'higher' if value >= 0 else 'lower'}{than}"
            span = f"{level} of the change: {_rounded(lower)} to {_rounded(upper)}{units}"
            sentences.append(
                f"{index_noun(self.result.attrs)[0]} this rare is about {size} ({span})."
            )
            if lower <= 0 <= upper:
                sentences.append("That interval includes no change, so this could be chance.")
        implied = Estimate(*self.triple(prefix + _IMPLIED, source))
        if not math.isnan(implied.value):
            sentences.append(
                f"The event is {likelihood(implied, self.result.attrs['confidence'])}."
            )
            if prefix + _RATIO in self.result:
                combined = self.cell(prefix + _RATIO, source)
                sentences.append(f"The published recipe, a synthesis of ratios, gives {combined}.")
        elif not math.isnan(self.triple(prefix + _RATIO, source)[0]):
            text = self._likelihood(prefix, source, level)
            sentences.append(text[0].upper() + text[1:] if sentences else text)
        return opening + " ".join(sentences)

    def _likelihood(self, prefix: str, source: str, level: str) -> str:
        value, lower, upper = self.triple(prefix + _RATIO, source)
        unbounded = bool(self.status(source, prefix) & Status.UNBOUNDED_SOURCE)
        why = (
            " The ratio is unbounded in some fits, which cannot rule out that the event is "
            "impossible in one of the climates, so it has no reliable best estimate."
        ) * unbounded
        vague = unbounded or not 1 / LARGEST_SHOWN <= value <= LARGEST_SHOWN
        rounded = ratio_span(lower, upper, 2)
        if lower <= 1 <= upper:
            span = f"the {level} of the ratio, {rounded}, includes no change"
            if vague:
                text = f"how much its likelihood changed is too uncertain to say: {span}."
                return text + why + self._one_by_one(prefix)
            return f"the event is about {_rounded(value)} times as likely, but {span}."
        if vague and lower > 1:
            return (
                f"the event is at least {_rounded(min(lower, LARGEST_SHOWN))} times as likely.{why}"
            )
        if vague:
            return (
                f"the event is at least {_rounded(min(1 / upper, LARGEST_SHOWN))} times rarer.{why}"
            )
        return f"the event is about {_rounded(value)} times as likely ({level}: {rounded})."

    def _one_by_one(self, prefix: str) -> str:
        """Stand-ins for infinite ratios can widen an interval past what any source says."""
        names = self.names("observation") + self.names("model")
        used = [x for x in names if self.result[f"{prefix}n_sources"].sel(source=x) > 0]
        bounds = [self.triple(prefix + _RATIO, name)[1:] for name in used]
        rose, fell = sum(lower > 1 for lower, _ in bounds), sum(upper < 1 for _, upper in bounds)
        return (
            f" Taken one by one, {rose} of the {len(used)} sources show that it became more "
            f"likely, and {fell or 'none'} that it became rarer."
        ) * (len(used) > 1)

    def _basis(self, n_records: int, n_models: int) -> str:
        parts = [
            _counted(n, kind)
            for n, kind in ((n_records, "observed record"), (n_models, "climate model"))
            if n
        ]
        text = f"This rests on {' and '.join(parts)}{' alone' * (len(parts) == 1)}."
        if not n_models:
            text += " Without models, a trend does not show its cause."
        text += self._left_out() + self._concentration(n_models)
        if self.status("synthesis") & Status.EVENTS_DIFFER:
            text += " Take care: the models' return period does not match the observed event's."
        return text

    def _left_out(self) -> str:
        names = self.names("observation") + self.names("model")
        reasons = {
            x: self.why_left_out(x) for x in names if self.status(x) & Status.SOURCE_LEFT_OUT
        }
        if len(reasons) <= _MOST_NAMED:
            listed = [f"{name} ({reason})" for name, reason in reasons.items()]
        else:
            listed = [f"{n} ({reason})" for reason, n in Counter(reasons.values()).most_common()]
        return f" Left out: {', '.join(listed)}." * bool(reasons)

    def _concentration(self, n_models: int) -> str:
        """Models that share a driving model or a group are not independent evidence."""
        name = self.change[0] if self.change[0] in self.result else _RATIO
        is_model, text = self.result["source_kind"].values == "model", ""
        for label, words in (("driving_model", "the driving model"), ("group", "the group")):
            if label in self.result.coords and n_models > 1:
                weights = self.result[f"{name}_weight"].to_series()[is_model]
                shares = weights.groupby(self.result[label].values[is_model]).sum()
                shares = shares.drop("", errors="ignore")
                if shares.max() > _NOTABLE_WEIGHT:
                    share, holder = f"{shares.max():.0%}", shares.idxmax()
                    text += f" {share} of the models' weight rests on {words} {holder}."
        return text

    def why_left_out(self, source: str) -> str:
        """In a few words."""
        one = self.result.sel(source=source)
        if "left_out_reason" in one.coords and (reason := one["left_out_reason"].item()):
            return "excluded" if reason == "excluded" else "could not be read or fitted"
        names = [name for name in (self.change[0], _RATIO) if name in one]
        if any(one[f"{name}_weight"] > 0 for name in names):
            return "in part, for lack of a usable interval"
        if all(math.isnan(sum(map(abs, self.triple(name, source)))) for name in names):
            return "no estimate"
        bad = "evaluation" in one.coords and one["evaluation"] == "bad"
        return "failed the evaluation" if bad else "excluded or unusable"

    def _agreement(self, n_records: int, n_models: int) -> str:
        if not (n_records and n_models):
            return ""
        name = self.change[0] if self.change[0] in self.result else _RATIO
        observed, modelled = (self.triple(name, group) for group in GROUPS[:2])
        what = "a ratio" if name == _RATIO else "a change"
        shown = [self.cell(name, group) for group in GROUPS[:2]]
        if name != _RATIO:
            triples = ([_rounded(x) for x in triple] for triple in (observed, modelled))
            shown = [f"{value}{self.change[1]} ({low} to {high})" for value, low, high in triples]
        text = f"The observations give {what} of {shown[0]}, and the models {shown[1]}."
        share = f"{100 * float(self.result[f'{name}_weight'].sel(source='models')):.0f}%"
        if self.status("synthesis") & Status.SOURCES_DISAGREE:
            return (
                f"{text} They disagree by more than their intervals allow, in the change or in the "
                "ratio, so quote both: the combined figure may suit neither."
            )
        if not modelled[1] <= observed[0] <= modelled[2]:
            side, error = ("above", "low") if observed[0] > modelled[2] else ("below", "high")
            text += (
                f" The observed estimate lies {side} the models' interval, and the models carry "
                f"{share} of the weight, so the combined figure may be too {error}."
            )
        return text

    def _period(self) -> str:
        """Whether the models' change depends on the years that they are fitted to."""
        name, units = self.change
        if f"observed_years_{name}" not in self.result:
            return ""
        every, recent = (
            Estimate(*self.triple(x + name, "models")) for x in ("", "observed_years_")
        )
        uneven = [x for x in self.names("model") if self.status(x) & Status.UNEVEN_TREND]
        share = float(self.result[f"{name}_weight"].sel(source=uneven).sum())
        apart = abs(every.value - recent.value) > _NOTABLE_DIFFERENCE * max(
            abs(every.value), abs(recent.value)
        )
        if not (
            apart and (share > _NOTABLE_WEIGHT or not every.lower <= recent.value <= every.upper)
        ):
            return ""
        return (
            f"The models' answer depends on the period: over the observed years alone, they give "
            f"{_rounded(recent.value)}{units} ({_rounded(recent.lower)} to "
            f"{_rounded(recent.upper)})."
        )

    def _rarity(self, now: str) -> str:
        period = self.result.attrs.get("models_return_period")
        if period is None:
            return ""
        if (
            self.result.attrs["event_observed"]
            and "predictive_return_period_factual" in self.result
        ):
            each = self.result["predictive_return_period_factual"]
            periods = np.exp(np.log(each.sel(source=self.names("observation"))).mean())
            fitted = f" The best fits alone give {ratio(period, 2)}."
            often = how_often(float(periods), ratio(float(periods), 2))
            return f"By the observations, such an event occurs {often} in {now}.{fitted}"
        often = how_often(period, _rounded(period))
        if self.result.attrs["event_observed"]:
            return f"By the observations, such an event occurs {often} in {now}."
        return f"The study defines the event as one that occurs {often} in {now}."

    def cell(self, name: str, source: str) -> str:
        """An estimate with its interval."""
        value, lower, upper = self.triple(name, source)
        if math.isnan(value):
            return "" if name.endswith(_IMPLIED) or name.startswith("observed_years") else "none"
        if name.endswith(_RATIO) or name.startswith("return_period"):
            return ratio(value) + ("" if math.isnan(lower) else f" ({ratio_span(lower, upper)})")
        return f"{number(value)} ({number(lower)} to {number(upper)})"

    def table(self, prefix: str = "") -> tuple[list[str], list[list[str]]]:
        """Headings, and a row for each source and group."""
        name, units = self.change
        columns = {
            prefix + name: f"Change ({units.strip()})" if units else "Change",
            prefix + _IMPLIED: "Implied ratio",
            prefix + _RATIO: "Probability ratio",
            f"observed_years_{prefix}{name}": "Change over the observed years",
        }
        columns = {layer: heading for layer, heading in columns.items() if layer in self.result}
        sources = (
            [*self.names("model"), "models"] if prefix else map(str, self.result["source"].values)
        )
        rows = []
        for source in sources:
            weight = float(self.result[f"{next(iter(columns))}_weight"].sel(source=source))
            cells = [self.cell(layer, source) for layer in columns]
            share = (
                "left out" if not weight else "" if prefix and source in GROUPS else f"{weight:.0%}"
            )
            if source not in GROUPS or weight:
                rows.append([source.capitalize() if source in GROUPS else source, *cells, share])
        return ["Source", *columns.values(), "Weight in its group"], rows
