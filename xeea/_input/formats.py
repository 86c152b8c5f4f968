"""Stored formats: the version of their layout, and the extras that some need."""

import importlib

import xarray as xr

from xeea._errors import InputError

FORMAT_VERSION = 1


def check_format(dataset: xr.Dataset) -> None:
    """Refuse what a later release wrote, rather than misread it."""
    version = int(dataset.attrs.get("xeea_format_version", FORMAT_VERSION))
    if version > FORMAT_VERSION:
        raise InputError(
            f"this Dataset has format version {version}, and this xeea reads up to "
            f"{FORMAT_VERSION}. Upgrade xeea."
        )


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Import an optional dependency, or say which extra brings it."""
    try:
        importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which comes with the extra 'xeea[{extra}]'. In xeea's "
            f"folder, run: pip install '.[{extra}]'"
        ) from error
