"""Sphinx builds these pages into a site that needs no internet: `make docs`."""

project = "steadyphase"
html_title = "steadyphase"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
highlight_language = "text"
default_role = "code"  # docstrings quote names as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints = "signature"
autodoc_default_options = {"exclude-members": "model_config"}
