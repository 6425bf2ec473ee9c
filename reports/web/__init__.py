"""The web pages. Each view is written once: the report packs them, the dashboard serves them."""
