"""Running pieces of work, on threads or on a Dask cluster, and resuming a run."""
