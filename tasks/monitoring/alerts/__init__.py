"""Alerts: one row for each cause, however long it lasts, made anew from the whole history."""
