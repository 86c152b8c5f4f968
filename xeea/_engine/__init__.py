"""The engine, which cuts work into tasks and runs them. It knows dask and no statistics."""
