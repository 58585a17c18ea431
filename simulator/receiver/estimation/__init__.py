"""The errors of each phase shifter, estimated from the spurs that they cause."""
