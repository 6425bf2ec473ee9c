"""The TOML file of settings, and the sections that concern files."""
