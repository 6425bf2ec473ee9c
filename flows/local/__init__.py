"""One event or flight at a time, in this process: no Prefect and no cluster."""
