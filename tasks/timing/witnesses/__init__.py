"""Each witness turns what was measured into evidence of how late a dipole or a station is."""
