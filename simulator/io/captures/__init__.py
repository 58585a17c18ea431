"""Raw ADC captures, read frame by frame from arrays, .npy, .npz, .mat and binary files."""
