"""Arrays in, arrays out: no xarray and no dask."""
