"""JSON, TOML, C and CSV, and the built-in profiles."""
