"""From ADC samples and a code to phase errors. It never sees the truth.

spectrum  range FFT, spoilt ramps, and the range cells that hold targets
detect    which peak is which Tx, and so each cell's Doppler
lines     where the lines of a code fall, and which are clean
extract   fine Doppler, and a least-squares fit of all lines at once
ratios    each spur against its peak, with the noise around it
pool      one value from many, outliers left out
fit       from spurs to the error of each point
chain     all of these in turn, for one frame
discover  the code of a capture that comes without one
"""
