"""The public verbs, which join the designer to the simulator."""
