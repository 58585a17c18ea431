"""The signal-processing blocks that every command on a capture shares."""
