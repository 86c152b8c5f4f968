"""List a study's inputs for ``xeea inspect``, as they are opened and before any index is formed."""

import functools
from collections.abc import Callable, Iterator

import xarray as xr

from xeea._advice import advice_for
from xeea._errors import InputError
from xeea._files.open_world import pool_members
from xeea._files.opening import Opener
from xeea._settings.call_settings import Settings
from xeea._study.extracts import Extract, open_data_input
from xeea._study.key_vocabulary import COVARIATE_VOCABULARY, SOURCE_VOCABULARY
from xeea._study.plan import Study

InputOpener = Callable[[Opener], xr.DataArray]


def each_input(study: Study) -> Iterator[tuple[str, InputOpener]]:
    """Yield a title and a function that opens it, for each distinct data input and covariate."""
    seen = set()
    for event in study.events:
        for source in event.sources:
            if source.result is not None:
                continue
            name = f"{source.name} ({event.folder})" if event.folder else source.name
            origins = {f"{name}, {key}": origin for key, origin in source.data_input.inputs.items()}
            extracts = {
                title: Extract("index", origin, event.place)
                for title, origin in (origins or {name: source.data_input}).items()
                if origin.files
            }
            for number, covariate in enumerate(source.covariates, 1):
                title = f"{name}, covariate {covariate.name or number}"
                extracts[title] = Extract(
                    "covariate", covariate.data_input, covariate.place, minus=covariate.minus
                )
            for title, extract in extracts.items():
                files = extract.data_input.files
                if (
                    identity := (extract.data_input.identity, extract.place.fingerprint)
                ) not in seen:
                    seen.add(identity)
                    more = f" and {len(files) - 1} more" if len(files) > 1 else ""
                    yield f"{title}: {files[0]}{more}", functools.partial(_open_input, extract)
            if source.failure:
                part = ", covariate" if source.failure.startswith("its covariate") else ""
                yield f"{name}{part}", functools.partial(_refuse, source.failure)


def _open_input(extract: Extract, open_once: Opener) -> xr.DataArray:
    """Open the data behind one of a study's requested arrays, with the members pooled."""
    with advice_for(COVARIATE_VOCABULARY if extract.kind == "covariate" else SOURCE_VOCABULARY):
        return pool_members(open_data_input(extract.data_input, [extract], open_once), Settings())


def _refuse(reason: str, _open_once: Opener) -> xr.DataArray:
    """Raise an `InputError`, in place of opening an input that is known to fail."""
    raise InputError(reason)
