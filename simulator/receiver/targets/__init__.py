"""Each target of a frame once, with its Doppler and its channels."""
