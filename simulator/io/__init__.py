"""Readers and writers of users' captures and error tables."""
