"""From bytes to one `Recording`: where the bytes come from, and a reader for each format."""
