"""Tell whether a Zarr store at a URL is as it was in an earlier run, without fetching values."""

import contextlib
import functools
import hashlib
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import zarr

from xeea._files.remote_requests import AccessDeniedError, locate_url, request_with_retries
from xeea._files.remote_zarr import RemoteStore
from xeea._files.zarr_chunks import ChunkGrid

# What web servers, Google's and Amazon's stores and disks say of a file that changes with it.
_CHANGE_MARKS = ("ETag", "etag", "Last-Modified", "LastModified", "generation", "mtime", "created")
_MOST_CHUNKS_ASKED = 1000  # of one array, where each takes a request
_REQUESTS_AT_ONCE = 16
_Description = dict[str, object]  # of one file, as fsspec gives it


def remote_state(url: str) -> str | None:
    """A hash of the size and the last change of a store's files; None if its server tells none."""
    files = _listed_files(url)
    metadata = ""
    if not files:
        metadata, keys = _metadata_and_chunk_keys(url)
        files = _described_files(url, keys)
    marks = {
        name: [described[mark] for mark in _CHANGE_MARKS if mark in described]
        for name, described in files.items()
    }
    if not (marks and all(marks.values())):
        return None
    state = [(name, files[name].get("size"), marks[name]) for name in sorted(files)]
    return hashlib.sha256(repr((url, metadata, state)).encode()).hexdigest()


def _listed_files(url: str) -> dict[str, _Description]:
    """Every file of a store, from one listing; none on a web server, or where listing is denied."""
    file_system, root = locate_url(url)
    if {"http", "https"} & set(url.partition("://")[0].split("::")):
        return {}
    file_system.invalidate_cache(root)
    with contextlib.suppress(AccessDeniedError):
        return request_with_retries(lambda: file_system.find(root, detail=True), url) or {}
    return {}


def _metadata_and_chunk_keys(url: str) -> tuple[str, list[str]]:
    """A store's metadata as text, and the keys of its chunks: all, or very many evenly spread."""
    group = zarr.open_group(RemoteStore(url), mode="r")
    metadata: list[object] = [dict(group.attrs)]
    keys = []
    for name, array in sorted(group.arrays()):
        metadata.append((name, array.metadata.to_dict()))
        counts = ChunkGrid.of(array).counts
        n_chunks = math.prod(counts)
        for place in np.linspace(0, n_chunks - 1, min(n_chunks, _MOST_CHUNKS_ASKED)).round():
            position = tuple(map(int, np.unravel_index(int(place), counts)))
            keys.append(f"{name}/{array.metadata.encode_chunk_key(position)}")
    return repr(metadata), keys


def _described_files(url: str, keys: list[str]) -> dict[str, _Description]:
    """Ask about some of a store's files one by one. Those that are absent are left out."""
    file_system, root = locate_url(url)

    def describe(key: str) -> _Description | None:
        """Ask about one file. Over HTTP a failure looks like absence, so that is asked again."""
        request = functools.partial(file_system.info, f"{root}/{key}")
        with contextlib.suppress(AccessDeniedError):  # how a closed bucket says that it lacks one
            return request_with_retries(request, f"{url}/{key}", expected=True)
        return None

    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        answers = dict(zip(keys, pool.map(describe, keys), strict=True))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return {key: described for key, described in answers.items() if described}
