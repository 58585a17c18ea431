"""Pictures of runs and captures: the only part of the simulator that imports matplotlib."""
