"""Tables that are split by rows: Dask frames and arrays. Dask is imported on first use."""
