"""Tables that are split by rows: Dask frames and arrays. Dask is imported only once one is given."""
