"""What the page says of one case: its overview, and each region's sentence, flags and curves."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._explorer.explored_result import Case, ExploredResult, select_case
from xeea._explorer.map_layers import Number, json_numbers
from xeea._numerics.status import Status
from xeea._plots.stored_return_levels import SHORTEST_PERIOD
from xeea._printable import printable
from xeea._report.check_sentences import CHECK_ADVICE
from xeea._report.map_overview import overview_paragraphs
from xeea._report.number_words import likelihood_sentences, ratio_direction
from xeea._report.region_rows import RegionRow, region_rows
from xeea._report.summary import opening_paragraphs, summarise
from xeea._report.synthesis_sentences import SynthesisAnswer
from xeea._results.by_region import is_synthesis
from xeea._results.description import describe, with_description
from xeea._results.display_units import for_display
from xeea._results.return_level_curves import CURVE_DIM, WORLDS, has_curves, return_level_curves
from xeea._results.status_flags import explanations

# The return periods in years at which curves are drawn, closer together where they bend most.
CURVE_PERIODS = (SHORTEST_PERIOD, 1.5, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000, 3000, 10_000)


@dataclass(frozen=True)
class Flag:
    """A status flag or a failed check in words."""

    cause: str
    advice: str


def overview(explored: ExploredResult, case: Case) -> list[str]:
    """The paragraphs that sum up the whole map of one case."""
    result = select_case(explored.result, case)
    if is_synthesis(result):
        paragraphs = overview_paragraphs(select_case(explored.combined, case))
    elif explored.is_answer:
        paragraphs = opening_paragraphs(result, select_case(explored.table, case))
    else:
        paragraphs = summarise(with_description(result, describe(result).without_note())).split(
            "\n"
        )
    return [printable(text) for text in paragraphs if text]


def sentences(explored: ExploredResult, case: Case) -> list[str]:
    """Each region's answer in sentences, for one case; empty texts if it attributes nothing."""
    table = select_case(explored.table, case)
    n_regions = table.sizes["region"]
    if not explored.is_answer:
        return [""] * n_regions
    if is_synthesis(explored.result):
        table = for_display(table)
        return [printable(_synthesis_text(table.isel(region=row))) for row in range(n_regions)]
    try:
        return [printable(row.sentence(with_index=False)) for row in region_rows(table, n_regions)]
    except KeyError as error:
        raise InputError(
            f"this result has lost a layer that its sentences need ({error}). Explore it with "
            "all its layers."
        ) from error


def _synthesis_text(region: xr.Dataset) -> str:
    """The answer of a synthesis in one region, which never contradicts the map's verdict."""
    answer = SynthesisAnswer(region)
    paragraphs, verdict = answer.paragraphs(), answer.value("verdict", "synthesis")
    change = answer.estimate(answer.change_layer, "synthesis")
    shown = 0 if change.lower <= 0 <= change.upper else ratio_direction(answer.quoted_ratio(""))
    if math.isnan(verdict) or verdict == shown:
        return " ".join(paragraphs)
    # The verdict tests the combined ratio alone, among all the regions.
    layers = (
        "verdict",
        "p_value",
        *(f"probability_ratio{end}" for end in ("", "_lower", "_upper")),
    )
    row = RegionRow(
        "", "", {name: answer.value(name, "synthesis") for name in layers}, "", answer.description
    )
    ratio = answer.estimate("probability_ratio", "synthesis")
    tested = row.borderline_sentences() or likelihood_sentences(
        "The event", ratio, answer.description.settings.confidence
    )
    untested = answer.answer()
    return " ".join(tested if text == untested else text for text in paragraphs)


class FlagList:
    """Collects the flags that a result raises, so that the page holds the words of each once."""

    def __init__(self, table: xr.Dataset) -> None:
        self._words = explanations(describe(table))
        self._places: dict[Flag, int] = {}

    @property
    def flags(self) -> list[Flag]:
        """Every flag so far, in the order of the places that were given out."""
        return list(self._places)

    def _place(self, cause: str, advice: str) -> int:
        """A flag's place in the list, to which it is added if it is new."""
        flag = Flag(printable(cause[:1].upper() + cause[1:]), advice)
        return self._places.setdefault(flag, len(self._places))

    def raised_in(self, table: xr.Dataset) -> list[list[int]]:
        """The places of each region's flags and failed checks, in one case's table."""
        statuses = table["status"].fillna(0).values.astype(np.int64).tolist()
        by_status = {
            status: [self._place(*self._words[flag]) for flag in Status(status)]
            for status in sorted(set(statuses))
        }
        raised = [list(by_status[status]) for status in statuses]
        for name, advice in CHECK_ADVICE.items():
            for row in np.flatnonzero(table[name].values == 1) if name in table else ():
                raised[row].append(self._place(table[name].attrs["long_name"], advice))
        return raised


def return_levels(table: xr.Dataset) -> dict[str, list[list[Number]]] | None:
    """Each region's levels at `CURVE_PERIODS` in one case, by world; None without fitted tails."""
    if not has_curves(table):
        return None
    curves = for_display(return_level_curves(table, np.array(CURVE_PERIODS)))
    layers = {world: curves[f"return_level_{world}"] for world in WORLDS}
    return {
        world: [json_numbers(curve) for curve in layer.transpose("region", CURVE_DIM).values]
        for world, layer in layers.items()
    }
