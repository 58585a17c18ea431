"""Validation, files, progress and JSON values. Nothing in here knows of radar."""
