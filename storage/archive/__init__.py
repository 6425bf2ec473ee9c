"""From recordings to events: list, survey, group, align, label and read."""
