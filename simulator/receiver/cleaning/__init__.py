"""Measuring the spurs in a capture, and cancelling them."""
