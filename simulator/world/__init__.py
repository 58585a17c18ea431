"""The truth: phase shifters with errors, targets, and the samples that they give."""
