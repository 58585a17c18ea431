"""Answers as plain ASCII text within 80 columns, for the terminal and for the report."""
