"""The folder of a campaign's results: Zarr groups, Parquet tables and their provenance."""
