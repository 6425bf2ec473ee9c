"""Processes that last: a campaign on a schedule."""
