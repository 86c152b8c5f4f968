"""``xeea demo --real``: a hot year over North America, in a run of the climate model HadCM3."""

from pathlib import Path

import xarray as xr

from xeea._extras import require_extra

_YEAR = 2025
_PAST, _PRESENT = slice("1860", "1899"), slice("2005", "2044")
NOTE = (
    f"Two periods of one HadCM3 run (SRES A1B) contrasted: {_YEAR} against {_PAST.start} to "
    f"{_PAST.stop}. Data: Met Office, from iris-sample-data, under the Open Government Licence."
)


def attribute_hot_year() -> xr.Dataset:
    """Attribute 5- and 50-year hot years in each cell of the real demo's model run, lazily."""
    require_extra("iris_sample_data", "demo", "The demo on real data")
    import iris_sample_data

    run = xr.load_dataset(Path(iris_sample_data.path, "A1B_north_america.nc"))
    temperature = run["air_temperature"].assign_attrs(
        long_name="annual mean air temperature", note=NOTE
    )
    present, past = (temperature.sel(time=years).chunk() for years in (_PRESENT, _PAST))
    result: xr.Dataset = present.eea.attribute(
        past, method="shift", distribution="normal", year=_YEAR, return_period=[5, 50]
    )
    return result
