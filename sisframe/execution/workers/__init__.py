"""Where tasks run: on threads, an executor or a Dask cluster, under one `Coordinator`."""
