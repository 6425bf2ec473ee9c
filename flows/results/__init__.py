"""What is made of a finished store: exports and the report."""
