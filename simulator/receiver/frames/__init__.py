"""One stream of checked frames, and the search for the code that they show."""
