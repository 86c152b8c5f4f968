"""The statistics of xeea, on plain arrays: no xarray and no dask."""
