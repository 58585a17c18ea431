"""Speed and accuracy against their goals. Run `python -m benchmarks` in the repository."""
