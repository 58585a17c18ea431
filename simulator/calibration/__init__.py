"""The Calibrator and its parts: estimates go in, and tables for the radar come out."""
