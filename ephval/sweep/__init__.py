"""All runs of a plan, on threads or Dask, and their result."""
