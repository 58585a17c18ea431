"""From what a frame showed to phase errors, behind the interface in `interface`."""
