"""Which code a frame shows."""
