"""The steps of the method, xarray in and xarray out. They alone know dask."""
