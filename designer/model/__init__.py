"""Codes, problems, schedules and profiles: frozen data and pure functions."""
