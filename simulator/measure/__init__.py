"""The receiver on a user's capture, whose truth nobody knows."""
