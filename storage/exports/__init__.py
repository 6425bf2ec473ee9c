"""Everything that is written for other programs."""
