"""Flying the cases of a sweep, on threads or Dask, and their journal."""
