"""LOFAR's own metadata files: antenna fields, CalTables and clock offsets."""
