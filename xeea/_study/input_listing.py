"""Each input of a study as it is opened, before any index is formed."""

import functools
from collections.abc import Callable, Iterator

import xarray as xr

from xeea._errors import InputError
from xeea._files.open_world import pool_members
from xeea._files.opening import Opener
from xeea._settings.call_settings import Settings
from xeea._study.extracts import Extract, open_origin
from xeea._study.plan import Study

Opening = Callable[[Opener], xr.DataArray]


def each_input(study: Study) -> Iterator[tuple[str, Opening]]:
    """A title for each source's data and each covariate, and how to open it; each once."""
    seen = set()
    for event in study.events:
        for source in (x for x in event.sources if x.result is None):
            name = source.name + f" ({event.folder})" * bool(event.folder)
            parts = {name: Extract("index", source.origin, event.place)}
            for number, one in enumerate(source.covariates, 1):
                title = f"{name}, covariate {one.name or number}"
                parts[title] = Extract("covariate", one.origin, one.place)
            for title, extract in parts.items():
                files = extract.origin.files
                if (identity := (extract.origin.key, extract.place.fingerprint)) not in seen:
                    seen.add(identity)
                    more = f" and {len(files) - 1} more" * (len(files) > 1)
                    yield f"{title}: {files[0]}{more}", functools.partial(_opened, extract)
            if source.failure:
                yield f"{name}, covariate", functools.partial(_refuse, source.failure)


def _opened(extract: Extract, open_once: Opener) -> xr.DataArray:
    return pool_members(open_origin([extract], open_once), Settings())


def _refuse(reason: str, _open_once: Opener) -> xr.DataArray:
    raise InputError(reason)
