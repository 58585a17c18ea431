"""From ADC samples to spectral lines and targets. It never sees the truth."""
