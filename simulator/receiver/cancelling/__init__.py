"""Spurs learnt from a frame's strong cells, and subtracted from its samples."""
