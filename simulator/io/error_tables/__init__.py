"""Tables of a phase shifter's errors, as a test bench or `estimate` writes them."""
