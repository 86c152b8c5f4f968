"""Conversion between the units of two fields."""

import functools
import re
from typing import Any

import xarray as xr

from xeea._errors import InputError

_SPELLINGS = {
    r"deg(rees?)?[ _]?c(elsius)?|°c|c|celsius": "degC",
    r"deg(rees?)?[ _]?f(ahrenheit)?|°f": "degF",
    r"deg(rees?)?[ _]?k(elvin)?|kelvin": "K",
}


def units_of(data: xr.DataArray) -> str | None:
    """The units attribute, unless it is absent or blank."""
    return str(data.attrs.get("units", "")).strip() or None


@functools.cache
def _registry() -> Any:
    # Building a registry is slow, and this import would replace the user's default one.
    import pint

    default = pint.get_application_registry().get()
    from cf_xarray.units import units

    pint.set_application_registry(default)
    return units


def _parse(text: str) -> Any:
    for pattern, spelling in _SPELLINGS.items():
        if re.fullmatch(pattern, text, re.IGNORECASE):
            text = spelling
    return _registry().parse_units(text.replace("**", "").replace("^", ""))


def conversion(source: str | None, target: str | None, role: str) -> tuple[float, float]:
    """The factor and the offset that take values into the target's units.

    A mass of water per area and its depth are taken as equivalent.
    """
    if source is None or target is None or source == target:
        return 1.0, 0.0
    mend = "Convert one of them, and set the same 'units' attribute on both."
    try:
        old, new = _parse(source), _parse(target)
    except Exception as error:  # pint's parser raises many unrelated types
        raise InputError(
            f"{role} is in {source!r} and the data in {target!r}, and one of these is not a known "
            f"unit. {mend}"
        ) from error
    quantity = _registry().Quantity
    water = quantity(1000.0, "kg m-3")
    if old.dimensionality == new.dimensionality:
        offset, far = (float(quantity(value, old).to(new).magnitude) for value in (0.0, 2.0**20))
        return (far - offset) / 2.0**20, offset
    for power in (1, -1):
        if (old * water.units**power).dimensionality == new.dimensionality:
            return float((quantity(1.0, old) * water**power).to(new).magnitude), 0.0
    raise InputError(
        f"{role} is in {source!r}, which cannot be converted to the data's {target!r}. {mend}"
    )
