"""The data that the simulated world and the receiver share."""
