"""Prefect's server, the Dask cluster and progress. Nothing here knows what an event is."""
