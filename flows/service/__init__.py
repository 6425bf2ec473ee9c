"""Processes that last: a campaign on a schedule, or one that watches its archive."""
