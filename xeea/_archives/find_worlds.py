"""Find the files of a factual and a counterfactual world for every model of an archive."""

import os
from collections.abc import Iterable, Sequence
from typing import cast

import pandas as pd

from xeea._archives.archive_file import ArchiveFile
from xeea._archives.catalogues import Catalogue, list_catalogue, list_catalogue_at, names_catalogue
from xeea._archives.choosing_runs import choose_runs
from xeea._archives.folder_listing import list_folders
from xeea._archives.world_request import Names, WorldRequest
from xeea._archives.world_table import table_of
from xeea._errors import InputError
from xeea._files.open_world import FileName

Source = FileName | Iterable[FileName] | Catalogue


def find_worlds(
    source: Source,
    variable: str,
    *,
    factual: Names = "historical",
    counterfactual: Names = "hist-nat",
    frequency: str = "day",
    period: Sequence[str | int] | None = None,
    models: Names | None = None,
    members: int | None = None,
) -> pd.DataFrame:
    """List the files that make each model's two worlds in a CMIP archive, without opening any.

    Of each dataset it takes the latest version. Of each model it takes the one grid, and the one
    physics and forcing variant, that has the most members with both worlds. A model or a member
    that lacks a world or a part of the period is left out, with the reason.

    Parameters
    ----------
    source
        An intake-esm catalogue, as the path or the URL of its JSON or as the object after a
        ``search``; this needs the extra ``catalog``. Or folders or glob patterns of NetCDF files or
        Zarr stores, under the names or in the folders of CMIP5 or CMIP6.
    variable
        CMIP's name of the variable, such as ``"pr"``.
    factual, counterfactual
        The experiment of each world, or a history and its scenario, such as
        ``["historical", "ssp245"]``. CMIP5's ``historicalNat`` counts as ``hist-nat``. To list an
        archive of one experiment, name it for both worlds.
    frequency
        Such as ``"day"``, ``"mon"`` or ``"3hr"``; or a table, such as ``"Omon"``.
    period
        The first and the last year or date that each member must cover, such as
        ``("1985", "2014")``. Where the archive gives no dates, `open_worlds` checks that.
    models
        The models to take. By default, all.
    members
        The most members to take of each model, from ``r1`` on. By default, all.

    Returns
    -------
    pandas.DataFrame
        A row for each file or store in each world, with ``model``, ``world``, ``experiment``,
        ``member``, ``grid``, ``version``, ``path`` and ``left_out``. That is ``""`` for a file to
        use, and otherwise the reason, which starts with ``passed over`` if the file was not needed.
        `open_worlds` takes this table, filtered or edited as you like.
    """
    request = WorldRequest.validated(factual, counterfactual, frequency, period, models, members)
    return find_requested(source, variable, request)


def find_requested(source: Source, variable: str | None, request: WorldRequest) -> pd.DataFrame:
    """Make the table of `find_worlds`, whose attributes record what it was made for."""
    if not isinstance(variable, str):
        raise InputError(f"variable is {variable!r}. Name one as CMIP does, such as 'pr'.")
    table = table_of(choose_runs(_list_files(source, variable), request))
    table.attrs = {"variable": variable, "frequency": request.frequency, "period": request.period}
    return table


def _list_files(source: Source, variable: str) -> list[ArchiveFile]:
    """Describe each file of a variable in any kind of source."""
    if hasattr(type(source), "df") and hasattr(source, "esmcat"):
        return list_catalogue(cast(Catalogue, source), variable)
    is_several = isinstance(source, Iterable) and not isinstance(source, str | pd.DataFrame)
    names = list(cast(Iterable[object], source)) if is_several else [source]
    patterns = [os.fspath(name) for name in names if isinstance(name, str | os.PathLike)]
    if not patterns or len(patterns) < len(names) or not all(patterns):
        raise InputError(
            f"source is a {type(source).__name__} that names no archive. Give an intake-esm "
            "catalogue or the path or URL of its JSON, or a folder or a pattern of CMIP's files."
        )
    catalogues = [name for name in patterns if names_catalogue(name)]
    folders = [name for name in patterns if name not in catalogues]
    files = list_folders(folders, variable) if folders else []
    return files + [file for name in catalogues for file in list_catalogue_at(name, variable)]
