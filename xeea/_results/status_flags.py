"""What each status flag means, and what to do about it."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._numerics.status import (
    CELL_FLAGS,
    MAX_RECORD_LENGTHS,
    MIN_COMPOUND_YEARS,
    MIN_EXCEEDANCES,
    MIN_SEASONS,
    SHORT_RECORD_YEARS,
    Status,
)
from xeea._results.by_region import space_dims
from xeea._results.description import ResultDescription, describe

# Each flag's cause, and what a user can do about it.
EXPLANATIONS = {
    Status.NO_DATA: ("no data", "That is expected under a land or sea mask."),
    Status.TOO_FEW_EXCEEDANCES: (
        f"fewer than {MIN_EXCEEDANCES} values beyond the threshold",
        "Use a longer record, more members or a lower quantile.",
    ),
    Status.DEGENERATE_FIT: (
        "excesses too few or too alike to fit",
        'Look for capped or coarsely rounded values, or use method="mgpd" or "aggregate".',
    ),
    Status.INVALID_VALUES: (
        "infinite, fill or out-of-range values, which were treated as missing",
        "Declare the fill value in the file or with missing, or mask it; drop a valid_range that "
        "no longer holds.",
    ),
    Status.NO_REGION: ("no region", "Label those cells to include them."),
    Status.REGION_LOST_CELLS: (
        "unusable cells, which were left out in both worlds",
        "The region layer shows the cells that remain.",
    ),
    Status.NO_WEIGHT: ("no positive weight", "Give one of the region's usable cells a weight."),
    Status.NO_EVENT: (
        "a gap in the event field, or no value in the event's year",
        "Fill the gap, give those cells no weight, or name the event in another way.",
    ),
    Status.ZERO_COUNTERFACTUAL_PROBABILITY: (
        "a counterfactual probability of 0",
        "Quote the lower bound, not the estimate.",
    ),
    Status.ZERO_FACTUAL_PROBABILITY: (
        "a factual probability of 0",
        "Quote the upper bound, not the estimate.",
    ),
    Status.TOO_FEW_SEASONS: (
        "too few seasons to resample",
        f"Intervals need {MIN_SEASONS} seasons, and twice that with optimal weights.",
    ),
    Status.MANY_FAILED_REPLICATES: (
        "many failed replicates, so the interval is unreliable",
        "Use a less extreme event, a lower quantile or a longer record.",
    ),
    Status.FEW_PROJECTED_EXCEEDANCES: (
        "an average that seldom exceeds its threshold",
        'Use more regions, a lower quantile or method="aggregate".',
    ),
    Status.POOR_SCALE_RATIO: (
        "a tail model that misses the observed mean excess, which biases levels and ratios",
        'Use method="scale" for rain or "shift" for temperature.',
    ),
    Status.BEYOND_RECORD: (
        "an event far beyond the record",
        f"Use more members, or a return period within {MAX_RECORD_LENGTHS} times the record "
        '(within the record for method="empirical").',
    ),
    Status.WORLDS_FAR_APART: (
        "worlds so far apart that their units may differ",
        "Check that both hold the same variable in the units that they state.",
    ),
    Status.TOO_FEW_YEARS: (
        "too few years with both a value and a covariate",
        "A GEV needs 10, and the other laws 5. Use a longer record or more members.",
    ),
    Status.NOT_POSITIVE: (
        "values that are not positive, which cannot be scaled",
        'Use "shift", or a quantity that counts from a true zero.',
    ),
    Status.NOT_CONVERGED: (
        "a likelihood fit that did not converge",
        'Look for capped or tied extremes. Try shape_prior=0.2, or distribution="gumbel".',
    ),
    Status.SHORT_RECORD: (
        f"a record of under {SHORT_RECORD_YEARS} years, too short for a reliable trend",
        "Use a longer record or more members.",
    ),
    Status.PAST_END_POINT: (
        "an event past the fitted end point in one climate or both",
        "Quote the change in intensity, and any bound of the ratio. shape_prior=0.2 can help.",
    ),
    Status.POOR_FIT: (
        "a law that fits the record poorly",
        "Look at plot_return_levels, and try another distribution or the other change.",
    ),
    Status.COVARIATE_OUT_OF_RANGE: (
        "a climate far outside the covariate's range in the record",
        "Check that warming and ahead are in the covariate's units, or use a longer record.",
    ),
    Status.CORRELATED_YEARS: (
        "years that resemble the year before, for which the intervals were widened",
        "Look for a jump in the record, or add a covariate for the slow variation.",
    ),
    Status.UNEVEN_TREND: (
        "a trend that is steeper or flatter in later years, so the answer depends on the period",
        "Fit the later years alone too, and report both. Aerosols or a moved station can do this.",
    ),
    Status.WORLD_DRIFTS: (
        "a trend within a world, which the fit ignores, so the answer is for its mean climate",
        'For one year\'s factual climate, give year= with method="shift" or "scale". Or choose a '
        "shorter period.",
    ),
    Status.MODELS_CONFLICT: (
        "models that show opposite changes, and differ by more than chance",
        "Their mean may suit none of them. Look at model_probability_ratio, and report the range.",
    ),
    Status.SOURCE_LEFT_OUT: (
        "a source that failed, was excluded or lacks an estimate, and so is not in its synthesis",
        "Its own row shows why, and n_sources how many remain.",
    ),
    Status.UNBOUNDED_SOURCE: (
        "a ratio without a finite estimate or bound, for which a finite one stood in",
        "Quote the change in intensity and the ratio's nearer bound, not its estimate.",
    ),
    Status.SOURCES_DISAGREE: (
        "observations and models that differ by more than their intervals allow",
        "Report both. Their synthesis lies between them, and may suit neither.",
    ),
    Status.EVENTS_DIFFER: (
        "a return period that lies outside the interval of every observed event",
        "Give the models the observed return period, with return_period_factual.",
    ),
    Status.TAIL_CHANGED_FORM: (
        "a tail that changed its form, and did not just shift or scale",
        'Expect this by chance in 1 region of 20. Otherwise try the other of "shift" and "scale", '
        'or use method="pooled" for two worlds and distribution="gev" for a trend.',
    ),
    Status.IMPLAUSIBLE_VALUES: (
        "values in the data or a covariate that their units rule out, or a far-off code such as "
        "-99, which were used as they are",
        "Look at the least and the largest. Read the file with missing (a code), scale (tenths) "
        "or units, or mend the array.",
    ),
    Status.COVARIATE_OUT_OF_PROPORTION: (
        "a covariate whose range is out of all proportion to warming",
        "Give warming in the covariate's units. Read one in hundredths with scale=0.01.",
    ),
    Status.PEAK_WEEKS_MISSING: (
        "a year that was used although it lacks the weeks in which the extreme usually falls",
        'Fill the gap or drop that year; block_maxima("season") leaves such years out.',
    ),
}


# Where the words above suit only a trend or a synthesis, these are for two worlds.
_FOR_TWO_WORLDS = {
    Status.SOURCE_LEFT_OUT: (
        "a model without an estimate, which is not in the mean",
        "model_status says why, and n_models how many remain.",
    ),
    Status.UNBOUNDED_SOURCE: (
        "a model whose ratio is 0 or infinite, for which a finite one stood in",
        "Quote the change in intensity and the ratio's nearer bound, or take a less rare event.",
    ),
    Status.TOO_FEW_YEARS: (
        "too few years with a value in one world",
        "A GEV needs 10, the other laws 5, and year 10 different ones. Use a longer run or more "
        "members.",
    ),
    Status.SHORT_RECORD: (
        f"under {SHORT_RECORD_YEARS} years of data, too few for a reliable fit",
        "Use a longer run or more members.",
    ),
    Status.POOR_FIT: (
        "a law that fits the worlds poorly",
        "Look at plot_return_levels, and try another distribution or method.",
    ),
    Status.COVARIATE_OUT_OF_RANGE: (
        "no factual values near the year that was asked for",
        "Choose a year nearer to the data.",
    ),
    Status.CORRELATED_YEARS: (
        "years that resemble the year before, for which the intervals were widened",
        "That is usual for means, above all at sea. More members narrow the intervals.",
    ),
    Status.UNEVEN_TREND: (
        "a factual world that does not drift along one line, so the answer depends on the period",
        "Select the 30 to 45 years round year.",
    ),
    Status.TAIL_CHANGED_FORM: (
        EXPLANATIONS[Status.TAIL_CHANGED_FORM][0],
        'Expect this by chance in 1 region of 20. Otherwise try the other of "shift" and "scale", '
        'or use method="pooled", which fits each world by itself.',
    ),
}
_WITH_A_YEAR = {
    Status.WORLD_DRIFTS: (
        "a trend within the counterfactual world, which therefore stands for its mean climate",
        "Expect this by chance in 1 region of 100. Otherwise choose a steadier period of it.",
    ),
    Status.TAIL_CHANGED_FORM: (
        EXPLANATIONS[Status.TAIL_CHANGED_FORM][0],
        'Expect this by chance in 1 region of 20. Otherwise try the other of "shift" and "scale"; '
        'or take a short period, without year, and method="pooled".',
    ),
}
_FOR_COUNTS = {
    Status.WORLD_DRIFTS: (
        EXPLANATIONS[Status.WORLD_DRIFTS][0],
        'Count a shorter period of more members, or fit with year= and method="shift" or "scale".',
    ),
    Status.TOO_FEW_EXCEEDANCES: (
        EXPLANATIONS[Status.TOO_FEW_EXCEEDANCES][0],
        "Name a level with event, which needs no threshold; or use more members.",
    ),
}


_FOR_COMPOUND_EVENTS = {
    Status.POOR_FIT: (
        "a variable's law or a copula that fits poorly",
        "margin_status shows if it is a law: try another. Otherwise compare n_events with "
        "n_expected, and look at plot_compound; quote each variable alone if they differ.",
    ),
    Status.TOO_FEW_YEARS: (
        "too few years with both variables",
        f"Their dependence needs {MIN_COMPOUND_YEARS}. Use a longer record or more members.",
    ),
    Status.BEYOND_RECORD: (
        "an event far beyond the record",
        "Its probability rests on the copula's form. Use less rare levels, or more members.",
    ),
    Status.PAST_END_POINT: (
        "a level past its variable's fitted end point in one climate or both",
        "Quote any bound of the ratio. A shape_prior of 0.2 in margins can help.",
    ),
    Status.TAIL_CHANGED_FORM: (
        "a variable whose spread changed, so that it did not just shift or scale",
        "Expect this by chance in 1 region of 12. Otherwise leave its change out of margins, for "
        "a law in each world.",
    ),
}


def explanations(description: ResultDescription) -> dict[Status, tuple[str, str]]:
    """Each flag's cause and what to do about it, in the words that suit this kind of result."""
    words = _explanations_of_kind(description)
    if not description.is_compound:
        return words
    if description.question.factual_year is None:
        way_out = "For one year's factual climate, give year. Or choose a shorter period."
        words = words | {Status.WORLD_DRIFTS: (words[Status.WORLD_DRIFTS][0], way_out)}
    return words | _FOR_COMPOUND_EVENTS


def _explanations_of_kind(description: ResultDescription) -> dict[Status, tuple[str, str]]:
    """Each flag's cause and what to do about it, for a trend, a synthesis or two worlds."""
    if description.question.kind != "attribution":
        return EXPLANATIONS
    words = EXPLANATIONS | _FOR_TWO_WORLDS
    if description.question.factual_year is not None:
        return words | _WITH_A_YEAR
    return words | (_FOR_COUNTS if description.settings.method == "empirical" else {})


class RaisedFlag(NamedTuple):
    """One status flag that a result raises: where, why, and what to do about it."""

    name: str
    extent: str
    cause: str
    way_out: str

    def __str__(self) -> str:
        return f"{self.extent}: {self.cause}. {self.way_out}"


def flag_causes(status: int, description: ResultDescription) -> list[str]:
    """The cause of each flag that is set in a result's status, in words."""
    words = explanations(description)
    return [words[flag][0] for flag in Status(status)]


def raised_flags(result: xr.Dataset, table: xr.Dataset) -> list[RaisedFlag]:
    """Every flag that a result raises, with how many cells or regions have it.

    ``table`` is the result's `by_region` table.
    """
    cell_by_cell, raised_flags = describe(result).settings.cell_by_cell, []
    for flag, (cause, way_out) in explanations(describe(result)).items():
        of_cells = flag & (CELL_FLAGS | Status.NO_WEIGHT) or cell_by_cell
        counted, dims = (result, space_dims(result)) if of_cells else (table, ["region"])
        raised = (counted["status"].astype(np.int64) & int(flag)) != 0
        raised = raised.any([dim for dim in raised.dims if dim not in dims])
        if raised.any():
            extent = f"{int(raised.sum())} of {raised.size} {'cells' if of_cells else 'regions'}"
            raised_flags.append(RaisedFlag(str(flag.name).lower(), extent, cause, way_out))
    return raised_flags
