"""Sentences on a mean of several models: how far they agree, and which were left out."""

import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._report.number_words import counted, join_with_and
from xeea._results.by_region import region_titles
from xeea._results.description import describe
from xeea._results.model_coordinates import failed_models

MOST_NAMED = 5  # regions or models in one sentence
_DOUBTFUL_VALUES = Status.IMPLAUSIBLE_VALUES | Status.WORLDS_FAR_APART


def left_out(result: xr.Dataset) -> dict[str, str]:
    """Why each model or member is missing from a computed mean, by its name."""
    return dict(sorted((dict(describe(result).sources.left_out) | failed_models(result)).items()))


def models_used(result: xr.Dataset) -> list[str]:
    """The names of the models in a computed mean; none for any other result."""
    failed = failed_models(result)
    return [name for name in describe(result).sources.models or () if name not in failed]


def agreement_sentence(agreement: float, n_models: float) -> str:
    """A sentence on how many models lie on the mean's side of no change, in one region."""
    if n_models < 2:
        return "Only one model has an estimate."
    return f"Of {n_models:.0f} models, {agreement * n_models:.0f} agree on the direction."


def model_paragraphs(result: xr.Dataset, table: xr.Dataset) -> list[str]:
    """Paragraphs on the models behind a mean and its `by_region` table; none for one model's."""
    if "n_models" not in table:
        return []
    sentences = [
        f"This is the mean of {counted(len(models_used(result)), 'model')}. Its intervals "
        "hold no error that models share, and one model may lie well outside them."
    ]
    if table.sizes["region"] > 1:
        sentences += [_agreement_where_it_changed(table), _conflicts(table)]
    paragraphs = [" ".join(filter(None, [*sentences, _doubtful_models(table)]))]
    if missing := left_out(result):
        listed = [f"{name} ({reason.rstrip('.')})" for name, reason in missing.items()]
        more = len(listed) - MOST_NAMED
        ending = f"; and {more} more, which the report lists." if more > 0 else "."
        paragraphs.append(f"Left out: {'; '.join(listed[:MOST_NAMED])}{ending}")
    return paragraphs


def _doubtful_models(table: xr.Dataset) -> str:
    """A sentence that names the models whose values are flagged as implausible; else empty."""
    if "model_status" not in table or "model" not in table["model_status"].dims:
        return ""
    flagged = (table["model_status"].astype(np.int64) & int(_DOUBTFUL_VALUES)) != 0
    flagged = flagged.any([dim for dim in flagged.dims if dim != "model"])
    if not (names := [str(name) for name in table["model"].values[flagged.values]]):
        return ""
    return (
        f"Take care: the values of {_some_of(names)} are flagged as doubtful, and one wrong model "
        "can spoil the mean. Check their units and fill values, or leave them out."
    )


def _some_of(names: list[str]) -> str:
    """The first few names in a phrase, with the number of the others."""
    more = len(names) - MOST_NAMED
    return join_with_and(names[:MOST_NAMED] + [f"{more:,} more"] * (more > 0))


def _agreement_where_it_changed(table: xr.Dataset) -> str:
    """A sentence on the share of models that agree, where the mean changed significantly."""
    if "verdict" not in table:
        return ""
    shares = table["agreement"].values[abs(table["verdict"].values) == 1]
    if not shares.size:
        return ""
    least, usual = f"{np.nanmin(shares):.0%}", f"{np.nanmedian(shares):.0%}"
    share = least if least == usual else f"at least {least}, and typically {usual},"
    return f"Where the mean is significant, {share} of the models agree on its sign."


def _conflicts(table: xr.Dataset) -> str:
    """A sentence that names the regions in which models show opposite changes, for any event."""
    if "probability_ratio_lower" not in table:
        return ""
    conflict = (table["status"].astype(np.int64) & int(Status.MODELS_CONFLICT)) != 0
    conflict = conflict.any([dim for dim in conflict.dims if dim != "region"])
    titles = np.array(region_titles(table))[conflict.values].tolist()
    if not titles:
        return "Nowhere do they conflict."
    return f"They conflict, with clear changes of both signs, in {_some_of(titles)}."
