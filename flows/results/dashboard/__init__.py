"""The report's views of a store as live pages, within Dask's dashboard or on their own."""
